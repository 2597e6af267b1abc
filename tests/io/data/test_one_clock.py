"""Signals with dates share one clock."""

from datetime import datetime, timedelta

import numpy as np
import pytest

import vmspod

ISO = "%Y-%m-%d %H:%M"


def log(path, first, form=ISO, day=1, hours_ahead=0):
    """Write a logger's file from 9:00 + `first` minutes. Its values are the minutes since 9:00."""
    nine = datetime(2024, 2, day, 9 + hours_ahead)
    rows = [f"{nine + timedelta(minutes=m):{form}},{m}\n" for m in range(first, 60)]
    path.write_text("time,v\n" + "".join(rows))
    return {"file": str(path), "column": "v"}


def problem(a, b):
    return vmspod.Problem(
        mesh={"box": [[0], [1]], "cells": [8]},
        convection=[0],
        parameters={"eps": 1e-3},
        data={"a": a, "b": b},
        boundary=[{"part": "left", "dirichlet": "a"}, {"part": "right", "dirichlet": "b"}],
        probes=[[0], [1]],
        end_time=600,
    )


@pytest.mark.parametrize(
    ("one", "other", "hours_ahead"),
    [
        (ISO, ISO, 0),
        (ISO, "%d/%m/%Y %H:%M", 0),  # 01/02/2024, which only the other file settles
        ("%m/%d/%Y %I:%M %p", "%m/%d/%Y %H:%M", 0),
        ("%H:%M", "%H:%M:%S", 0),
        (f"{ISO}Z", f"{ISO}+02:00", 2),
    ],
)
def test_the_run_starts_with_the_later_logger(tmp_path, one, other, hours_ahead):
    a, b = log(tmp_path / "a.csv", 0, one), log(tmp_path / "b.csv", 10, other, 1, hours_ahead)
    np.testing.assert_allclose(vmspod.simulate(problem(a, b), dt=60).probes[-1], [20, 20])


@pytest.mark.parametrize(
    ("form", "day", "message"),
    [
        (ISO, 2, "signals a and b have no time in common"),
        (f"{ISO}Z", 1, "a has dates with no time zone, and b has dates with a time zone"),
        ("%H:%M", 1, "b has times of day"),
    ],
)
def test_clocks_that_cannot_be_matched_are_refused(tmp_path, form, day, message):
    a, b = log(tmp_path / "a.csv", 0), log(tmp_path / "b.csv", 10, form, day)
    with pytest.raises(vmspod.VmspodError, match=message):
        vmspod.simulate(problem(a, b), dt=60)


def test_a_stopwatch_counts_from_the_start_of_the_run(tmp_path):
    a, b = log(tmp_path / "a.csv", 10), log(tmp_path / "b.csv", 0, "%H:%M", hours_ahead=-9)
    np.testing.assert_allclose(vmspod.simulate(problem(a, b), dt=60).probes[-1], [20, 10])


@pytest.mark.parametrize("is_exported", [False, True])
def test_replaced_signals_share_the_clock_of_those_that_stay(tmp_path, is_exported):
    a, b = log(tmp_path / "a.csv", 0), log(tmp_path / "b.csv", 10)
    heated = problem(a, b)
    rom = vmspod.project(heated, vmspod.pod(vmspod.simulate(heated, dt=60)), "galerkin", r=2)
    if is_exported:
        rom.export(tmp_path / "rom.npz")
        rom = vmspod.load_model(tmp_path / "rom.npz")
    for first, last in [(5, 20), (30, 40)]:
        other = rom.replace(signals={"a": log(tmp_path / "c.csv", first)["file"]})
        np.testing.assert_allclose(other.solve().probes[-1], [last, last])
    next_day = {n: log(tmp_path / f"{n}2.csv", m, day=2) for n, m in [("a", 3), ("b", 1)]}
    np.testing.assert_allclose(rom.replace(signals=next_day).solve().probes[-1], [13, 13])
