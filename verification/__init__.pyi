from .check.catalogue import Case as Case, cases as cases
from .check.diagnosis import Mistake as Mistake
from .check.grading import FileGrade as FileGrade, Grade as Grade, check as check
from .check.references import Reference as Reference, reference as reference, source_code as source_code
from .exact.manufactured import Manufactured as Manufactured, manufacture as manufacture
from .paper.gallery import figures as figures
from .paper.studies import stored_study as stored_study, study as study
from .proofs.branches import BranchProof as BranchProof
from .proofs.entry import prove as prove
from .proofs.states import Proof as Proof
from .properties import property_tests as property_tests
from .suite.falsify import for_all as for_all
from .suite.groups import GROUPS as GROUPS
from .suite.runner import Report as Report, verify as verify
from .suite.verdicts import Check as Check
