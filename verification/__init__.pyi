from .check.case import Case as Case
from .check.catalogue import cases as cases
from .check.grade import Grade as Grade
from .check.grading import check as check
from .check.measures import FileGrade as FileGrade
from .check.mistakes import Mistake as Mistake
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
