"""The checks that linkfield holds itself to, and the tools that hold other codes to them."""

from linkfield._lazy import exports

__getattr__, __all__ = exports(
    __name__,
    {
        "suite.verdicts": "Check",
        "suite.runner": "GROUPS Report verify",
        "paper.studies": "study stored_study",
        "paper.gallery": "figures",
        "properties": "property_tests",
        "exact.manufactured": "Manufactured manufacture",
        "suite.falsify": "for_all",
        "check": "check",
        "check.catalogue": "Case cases",
        "check.references": "Reference reference source_code",
        "check.grading": "FileGrade Grade",
        "check.diagnosis": "Mistake",
    },
)
