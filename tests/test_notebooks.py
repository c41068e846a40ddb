"""What a notebook shows, in a real kernel."""

import dataclasses
import pickle
import re
from pathlib import Path
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import pytest
from jupyter_client.manager import start_new_kernel

import infsup

WALK = Path(__file__).parent.parent / "examples" / "walkthrough.py"


@pytest.fixture
def shown(monkeypatch, tmp_path):
    """Runs a cell, and lists its pictures and tables."""
    monkeypatch.delenv("MPLBACKEND", raising=False)
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    manager, client = start_new_kernel()

    def run(cell):
        messages = []
        reply = client.execute_interactive(cell, output_hook=messages.append, timeout=60)["content"]
        assert reply["status"] == "ok", reply
        kinds = [kind for message in messages for kind in message["content"].get("data", ())]
        return [kind for kind in kinds if kind != "text/plain"]

    yield run
    client.stop_channels()
    manager.shutdown_kernel(now=True)


@pytest.mark.large
def test_a_plot_is_drawn_once_and_a_result_is_a_table(shown):
    cells = re.split(r"^# %%.*$", WALK.read_text(), flags=re.MULTILINE)
    assert [kind for cell in cells for kind in shown(cell)] == ["image/png", "text/html", "image/png"]
    assert shown("figure = audit.plot()") == ["image/png"]
    assert shown("figure") == ["image/png"]
    assert shown("audit.plot()\naudit.plot()") == ["image/png"] * 2
    assert shown("display(audit.plot())") == ["image/png"]


def rows_of(result):
    return {row[0].text: "".join(row[1].itertext()) for row in ElementTree.fromstring(result._repr_html_())[1]}


def test_names_in_a_table_stay_text():
    name = "<b>cost</b> in $ & 'fees' in $"
    moments = [infsup.Moment(lambda z: z, eq=2, name=name)]
    result = infsup.moment_bounds(lambda z: z, over=(0, 1), moments=moments, rng=0)
    assert name in result.message
    assert rows_of(result)["message"] == result.message


def test_a_table_has_what_the_summary_has():
    limit = infsup.ForAll(lambda x, t: t - x[0], (0, 1))
    result = infsup.minimize(lambda x: x[0], [2], constraints=limit, rng=0)
    for part in (result, result.history, *result.constraints, dataclasses.replace(result, proven=None)):
        assert list(rows_of(part)) == re.findall(r"^ +([\w\[\]]+): ", repr(part), re.MULTILINE)
    assert rows_of(result)["fun"] == "1"


def test_outside_a_notebook_a_figure_stays_open_and_pickles():
    plt.switch_backend("Agg")
    figure = infsup.worst_case(lambda x, t: t, [0], over=(0, 1), rng=0).plot()
    figure._repr_mimebundle_(include=None, exclude=None)
    assert plt.fignum_exists(figure.number)
    assert pickle.loads(pickle.dumps(figure)).axes[0].has_data()
    plt.close("all")
