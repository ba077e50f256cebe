"""Ask the judges that the settings call for, and cut their findings into a hierarchy."""

from collections.abc import Mapping

from astrolink_cli.clustering.findings import Findings, with_heights
from astrolink_cli.clustering.hierarchy.building import Hierarchy, build_hierarchy
from astrolink_cli.clustering.hierarchy.stretches import Rules
from astrolink_cli.clustering.judge import Case, Judge, Sample
from astrolink_cli.clustering.judges.registry import JUDGES
from astrolink_cli.clustering.significance.knees import peaked_fields
from astrolink_cli.clustering.significance.threshold import Standard, shared_threshold
from astrolink_cli.clustering.structure import Structure
from astrolink_cli.settings import Settings


def judges_of(settings: Settings) -> list[Judge]:
    return [judge for judge in JUDGES if settings.uses(judge.name)]


def ask_judges(
    case: Case, settings: Settings, earlier: Mapping[str, Findings] | None = None
) -> dict[str, Findings]:
    """Earlier findings are used again. Those that only a run can give are kept, even if unused."""
    findings = {}
    for judge in JUDGES:
        is_used = settings.uses(judge.name)
        if earlier and judge.name in earlier and (is_used or judge.reads_errors):
            findings[judge.name] = earlier[judge.name]
        elif is_used:
            with case.journal.stage(judge.name):
                is_demanded = settings.demands(judge.name)
                found = judge.find(case._replace(is_demanded=is_demanded))
                findings[judge.name] = with_heights(found, case.candidates.density)
    return findings


def hierarchy_of(
    candidates: Structure, sample: Sample, findings: Mapping[str, Findings], settings: Settings
) -> Hierarchy:
    judges = judges_of(settings)
    used = {judge.name: findings[judge.name] for judge in judges}
    knees = len(peaked_fields(candidates)) * settings.finds_cores
    threshold = shared_threshold(used.values(), knees, settings.pick(Standard))
    objections = [
        judge.objection(sample) for judge in judges if judge.objection and used[judge.name].tests
    ]
    return build_hierarchy(candidates, used, threshold, settings.pick(Rules), objections)


def cut_warnings(candidates: Structure, hierarchy: Hierarchy, settings: Settings) -> list[str]:
    return [
        warning
        for judge in judges_of(settings)
        if judge.warnings
        for warning in judge.warnings(
            candidates, hierarchy.findings[judge.name], hierarchy.threshold
        )
    ]
