import itertools
import pickle

import pytest
import torch
from support import observe, photo, shake

import torch_rgtv as rgtv
from torch_rgtv.photo.proposers import PROPOSERS
from torch_rgtv.settings import OPTIONAL_STEPS
from torch_rgtv.trace import Trace


def test_steps_share_out_the_time(monkeypatch):
    clock = itertools.accumulate(itertools.count())
    monkeypatch.setattr("torch_rgtv.trace.perf_counter", clock.__next__)
    trace = Trace()
    trace.record("first", 2.0, True)
    trace.record("second", 2.0)
    assert trace.steps == [("first", 1, 2.0, True), ("second", 2, 2.0, False)]


def test_each_sample_has_the_trace_of_its_own_search():
    batch = torch.cat([photo(side=128), observe(photo(side=128), shake(9))])
    result = rgtv.deblur(batch)
    sharp, blurred = result.trace
    assert [step[::2] for step in rgtv.deblur(batch[1]).trace] == [step[::2] for step in blurred]
    assert not any(step.won for step in sharp)
    assert max(step.score for step in blurred if step.won) > 3 and blurred[-1].name == "restoration"
    assert pickle.loads(pickle.dumps(result)).trace == result.trace


def names(image, **settings):
    return [step.name for step in rgtv.deblur(image[0], preset=rgtv.Settings(**settings)).trace]


def test_a_skipped_step_does_not_run():
    blurred = observe(photo(side=96), shake(7))
    assert set(names(blurred)) - set(names(blurred, skipped=("smear",))) == {"smear"}
    with pytest.raises(ValueError, match="skipped is 'disk'"):
        names(blurred, skipped=("disk",))


def test_every_optional_step_is_a_proposer():
    assert set(OPTIONAL_STEPS) == {proposer.name for proposer in PROPOSERS["motion"]}


def test_doubt_is_followed_up_only_within_the_budget():
    blurred = observe(photo(side=96), shake(7))
    spent, ample = (names(blurred, trust=1, budget=budget) for budget in (0, 100))
    assert "other starts" in set(ample) - set(spent) and "initialiser" in spent


def test_a_photo_that_is_seen_to_be_sharp_is_not_searched():
    assert not names(photo("coffee"))[1:-1]
