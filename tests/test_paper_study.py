"""The study's script, on a little made-up rain."""

import sys

import numpy as np
import pandas as pd
from matplotlib import pyplot

import skrain
from examples import paper_study
from tests.synthetic import as_xarray, rain


def small_areas(lead_time):
    X, y = (
        as_xarray(values).assign_attrs(credit="Made up").assign_coords(case=("time", range(80)))
        for values in rain(80, (2, 2), seed=lead_time)
    )
    X = X.assign_coords(lead_time=pd.Timedelta(hours=lead_time))
    return X.swap_dims(time="case"), y.swap_dims(time="case")


def test_the_study_fits_before_each_forecast_and_scores_every_lead_time(tmp_path, monkeypatch):
    margins, fit_and_predict = [], paper_study.fit_and_predict

    def watched(model, X_past, y_past, X):
        margins.append((X.time - X.lead_time).min() - y_past.time.max())
        return fit_and_predict(model, X_past, y_past, X)

    pyplot.switch_backend("agg")
    monkeypatch.setattr(skrain.datasets, "load_radar_areas", small_areas)
    monkeypatch.setattr(paper_study, "fit_and_predict", watched)
    monkeypatch.setattr(sys, "argv", ["study", "--out", str(tmp_path), "--areas", "40"])
    paper_study.main()

    assert len(margins) == 3 * 6
    assert min(margins) >= np.timedelta64(0)
    scores = pd.read_csv(tmp_path / "scores_by_lead_time.csv")
    assert scores[["ensemble", "lead_time", "threshold"]].nunique().tolist() == [7, 6, 4]
    assert "19 members" in (tmp_path / "report.html").read_text("utf-8")
    assert len(list(tmp_path.glob("study-*.png"))) == 6
