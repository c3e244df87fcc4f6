"""What a believed fit does to the gain model and to the rules."""

from math import exp, isfinite, log

from evofuzz import Learner
from evofuzz_evolving._rules import RuleBase, Tuning
from evofuzz_evolving._tuner import Proposal

_POINTS = 9
_MOST_RISE, _MOST_FALL = 1.8, 1.4  # at one fit; a sharp fall is the supervisor's job
_BOLDER, _MORE_CAUTIOUS = 0.2, 0.5  # how far the gain model may overrule a fit, as logarithms
_CEILING_LIFT = 1.05
_FIRST_RISE = 3.0  # over a slow primer, there is room for more
_LEANING = 0.4
_MOST_KI_RISE, _FIRST_KI = 2.5, 0.12


def adopt(proposal: Proposal, rules: RuleBase, gain_model: Learner, setpoint: float) -> bool:
    """Retune the rules along the proposal's stretch. False if that lies outside the task."""
    low, high = max(proposal.low, rules.asked[0]), min(proposal.high, rules.asked[1])
    if not low < high:
        return False
    for step in range(_POINTS):
        point = low + (high - low) * step / (_POINTS - 1)
        gain_model.learn([point, proposal.heading], log(proposal.plant_gain(point)))

    tuning = proposal.tuning
    safe = Tuning(*rules.floor, *tuning[3:])
    for index in rules.cover(low, high, setpoint, safe):
        gain = _plant_gain(proposal, gain_model, min(max(rules.centres[index], low), high))
        rules.ceilings[index] *= _CEILING_LIFT
        share = min(1 / (gain * tuning.strength()), rules.ceilings[index] / tuning.kp)
        kp, ki, *rest = _part_way(Tuning(*rules.tunings[index]), tuning.scaled(share), safe)
        rules.tunings[index] = (max(kp, rules.floor[0]), max(ki, rules.floor[1]), *rest)
    return True


def _plant_gain(proposal: Proposal, gain_model: Learner, point: float) -> float:
    """One rule serves both ways, so it leans toward the way in which the plant answers more."""
    fitted = log(proposal.plant_gain(point))
    same, opposite = (gain_model.predict([point, way * proposal.heading]) for way in (1, -1))
    learned = same + max(opposite - same, 0.0) * _LEANING
    if not isfinite(learned):
        return exp(fitted)
    return exp(min(max(learned, fitted - _BOLDER), fitted + _MORE_CAUTIOUS))


def _part_way(old: Tuning, new: Tuning, safe: Tuning) -> Tuning:
    floor = safe.strength()
    before, after = old._replace(response=new.response).strength(), new.strength()
    allowed = min(max(after, before / _MOST_FALL), max(before * _MOST_RISE, floor * _FIRST_RISE))
    if before and allowed != after:
        new = old.toward(new, (allowed - before) / (after - before))
    # Integral action comes in gradually: a wrong integral lingers long after a wrong gain.
    share = min(1.0, max(_MOST_KI_RISE * old.ki / new.ki, _FIRST_KI))
    return new._replace(ki=new.ki * share, setpoint_weight=1 - (1 - new.setpoint_weight) * share)
