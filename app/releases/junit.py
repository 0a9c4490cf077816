"""A release's results as the suites and cases of a JUnit file."""

from collections.abc import Sequence

from cardsmith.releases.outcome import Outcome

# A case is its name, its result as the name of JUnit's element or nothing for a pass, and why.
Case = tuple[str, str, str]


def model_suite(label: str, outcome: Outcome, change: str, drifted: bool) -> dict[str, object]:
    """A coarse model is released, so its verdict is a case that is marked, but does not fail."""
    cases: list[Case] = [
        (
            f"{c['subject']}: {c['name']}",
            "failure" if c["fails"] else "skipped" if c["status"] == "not run" else "",
            c["detail"],
        )
        for c in outcome["checks"]
    ]
    if outcome["status"] and not any(result == "failure" for _, result, _ in cases):
        cases.append(("build", "failure", outcome["verdict"]))
    if not outcome["status"]:
        cases.append(("verified", "skipped" if outcome.get("coarse") else "", outcome["verdict"]))
    if change:
        cases.append(("comparison", "failure" if drifted else "", change))
    return _suite(label, cases)


def notice_suite(notices: Sequence[str]) -> dict[str, object]:
    cases = [(f"notice {number}", "skipped", text) for number, text in enumerate(notices, 1)]
    return _suite("notices of the comparison", cases)


def _suite(name: str, cases: list[Case]) -> dict[str, object]:
    results = [result for _, result, _ in cases]
    counts = {"failures": results.count("failure"), "skipped": results.count("skipped")}
    return {"name": name, "cases": cases, **counts}
