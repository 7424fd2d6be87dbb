import itertools
import pickle

import pytest
import torch
from support import observe, photo, shake

import torch_rgtv as rgtv
from torch_rgtv.restore.trace import Trace


def test_steps_share_out_the_time_and_are_named_by_their_depth(monkeypatch):
    clock = itertools.accumulate(itertools.count())
    monkeypatch.setattr("torch_rgtv.restore.trace.perf_counter", clock.__next__)
    trace = Trace()
    with trace.within("outer"):
        trace.record("inner", 2.0, True)
    trace.record("outer", 2.0)
    assert trace.steps == [("outer / inner", 1, 2.0, True), ("outer", 2, 2.0, False)]


def test_each_sample_has_the_trace_of_its_own_search():
    batch = torch.cat([photo(side=128), observe(photo(side=128), shake(9))])
    result = rgtv.deblur(batch)
    sharp, blurred = result.trace
    assert [step[::2] for step in rgtv.deblur(batch[1]).trace] == [step[::2] for step in blurred]
    best = [max(step.score for step in trace if step.won) for trace in (sharp, blurred)]
    assert best[0] < 1 and best[1] > 3 and blurred[-1].name == "restoration"
    assert pickle.loads(pickle.dumps(result)).trace == result.trace


def test_a_skipped_step_does_not_run():
    def names(*skipped):
        trace = rgtv.deblur(photo("coffee", 96)[0], preset=rgtv.Settings(skipped=skipped)).trace
        return {step.name.rpartition(" / ")[2] for step in trace}

    assert names() - names("lens spot") == {"lens spot"}
    with pytest.raises(ValueError, match="skipped is 'disk'"):
        names("disk")
