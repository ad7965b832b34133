import dataclasses
import re
from pathlib import Path

from gym_linkadapt.benchmarks import evaluate, load_run
from gym_linkadapt.benchmarks.harq_study import experiment, findings


def test_the_study_tunes_on_other_episodes_and_reports_paired_gains(linkadapt, monkeypatch):
    short = dataclasses.replace(experiment.LINKS["LTE VehB, 30 km/h"], episode_slots=30)
    for module in (experiment, findings):
        monkeypatch.setattr(module, "LINKS", {"short": short})
        monkeypatch.setattr(module, "TARGETS", (0.1, 0.5))
    monkeypatch.setattr(experiment, "_MORE_TARGETS", ())
    arguments = ("harq-study", "--out", "study", "--episodes", 8, "--workers", 1)
    done = linkadapt(*arguments)
    assert done.returncode == 0, done.stderr

    harq = dataclasses.replace(short, max_transmissions=4)
    grid = experiment._grids(harq)["olla-tuned"]
    best = max(grid, key=lambda spec: evaluate(spec, harq, 2, split="validation").throughput_mbps)
    assert load_run("study").agents["olla-tuned"]["scenarios"]["short, IR"]["spec"] == best
    gain = evaluate("lts", harq, 8).throughput_mbps / evaluate(best, harq, 8).throughput_mbps - 1
    row = re.search(r"\| short \| IR \|.*", Path("study/harq_study.md").read_text("utf-8"))[0]
    assert row.split(" | ")[3].startswith(f"{100 * gain:+.1f} ± ")
    assert Path("study/harq_study.png").read_bytes().startswith(b"\x89PNG")
    assert linkadapt(*arguments, "--seed", 1).returncode == 2
