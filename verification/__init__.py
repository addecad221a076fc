"""The checks that linkfield holds itself to, and the tools that hold other codes to them."""

from linkfield._lazy import exports

__getattr__, __all__ = exports(
    __name__,
    {
        "verdicts": "Check",
        "suite": "GROUPS Report verify",
        "studies": "study stored_study",
        "gallery": "figures",
        "properties": "property_tests",
        "manufactured": "Manufactured manufacture",
        "falsify": "for_all",
        "check": "check",
        "check.catalogue": "Case cases",
        "check.references": "Reference reference source_code",
        "check.grading": "FileGrade Grade",
        "check.diagnosis": "Mistake",
    },
)
