import re
from pathlib import Path

from sdrlora.sim.emitters import EMITTERS

PAGE = (Path(__file__).parents[2] / "docs" / "simulation.md").read_text()


def test_the_pages_example_decodes_its_frame(capsys):
    exec("".join(re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)), {})
    assert "[b'hello']" in capsys.readouterr().out.splitlines()


def test_the_page_lists_every_kind_of_interference():
    assert [kind for kind in EMITTERS if f"| `{kind}` |" not in PAGE] == []
