from coopnet.analysis.parts import Section
from coopnet.analysis.study_results import StudyResults


def shares(results: StudyResults) -> Section | None:
    return None
