"""What a brief costs: the command with `--brief`, against the same command without."""

import json
import resource
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from benchmarks.support import DIFFERENT, Rows
from coopnet.model.member import RATES_AND_PRICES

_EXAMPLE = Path(__file__).parents[1] / "config" / "example"
_ON_A_LOG = ("--per", "week", "--own-service", "always")
_MOST_REAL_LOGS = 3


def _seconds(words: list[object]) -> float:
    """The processor's time, which a busy machine changes less than it does the clock's."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    command = [sys.executable, "-m", "coopnet", "solve", "--threads", "1", *map(str, words)]
    subprocess.run(command, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def _questions(scratch: Path, folder: Path | None) -> Iterator[tuple[str, list[object]]]:
    yield "two members", [_EXAMPLE / "members.csv", "--service-level", 0.8]
    cases = json.loads((folder / "cases.json").read_text()) if folder else []
    for case in cases[1 :: len(cases) // _MOST_REAL_LOGS or 1][:_MOST_REAL_LOGS]:
        assert folder
        pd.DataFrame(case["members"]).to_csv(table := scratch / "plants.csv", index=False)
        terms = ["--service-level", case["service_level"], *_ON_A_LOG]
        yield case["log"], [table, "--orders", folder / case["log"], *terms]
    rows = [{name: getattr(each, name) for name in RATES_AND_PRICES} for each in DIFFERENT[:3]]
    pd.DataFrame(rows).to_csv(table := scratch / "three.csv", index=False)
    yield "three members", [table, "--service-level", 0.8]
    tender = _EXAMPLE / "tender"
    files = ["--buyers", tender / "buyers.csv", "--orders", tender / "orders-2024.csv"]
    yield "the example tender", [tender / "plants.csv", *files]


def cost(folder: Path | None) -> Rows:
    """Run it twice, since the first run may have to compile."""
    yield "question", "solve (s)", "with a brief (s)", "ratio", "offers nearby"
    with tempfile.TemporaryDirectory() as scratch:
        page = Path(scratch) / "brief.html"
        for label, words in _questions(Path(scratch), folder):
            with_brief = _seconds([*words, "--brief", page])
            without = _seconds(words)
            offers = page.read_text("utf-8").count('class="terms"')
            yield (
                label,
                f"{without:.1f}",
                f"{with_brief:.1f}",
                f"{with_brief / without:.2f}",
                offers,
            )
