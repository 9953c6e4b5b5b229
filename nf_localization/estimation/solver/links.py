"""Brings the links of any agent to a pose."""

from nf_localization.estimation.solver.cost import Weighting, weigh
from nf_localization.estimation.solver.problem import Problem
from nf_localization.kernel.jit import Record, inlined, kernel
from nf_localization.kernel.vectors import add_scaled, dot, load, scale, store, times
from nf_localization.model.channel import MeanField, by_turn, channel, mean_fields, variance
from nf_localization.model.pose import Pose, placed


@kernel
def place_links(problem: Problem, weighting: Weighting, pose: Pose) -> None:
    """Fills their fields and weights. WLS too goes by the field's own strength, as radiation
    makes that fall more slowly than the paper's 1 / d³.
    """
    model, parts = problem.model, 1 + problem.model.has_phases
    for index in range(model.coils):
        coil, gain = placed(pose, model.geometry[index]), model.coil_gains[index]
        for anchor in range(len(problem.coils)):
            real, other = mean_fields(problem.coils[anchor], problem.elements, pose.position, coil)
            strength = gain**2 * (dot(real.field, real.field) + dot(other.field, other.field))
            slope = times(real.gradient, real.field)
            slope = add_scaled(slope, 1.0, times(other.gradient, other.field))
            for part in range(parts):
                link = problem.links[(anchor * model.coils + index) * parts + part]
                _store_field(link, gain, other if part else real)
                its_variance = variance(weighting.noise * link.noise, weighting.error, strength)
                weigh(link, its_variance, scale((gain * weighting.error) ** 2, slope))
                link.strength = strength


@inlined
def _store_field(link: Record, gain: float, mean: MeanField) -> None:
    store(link.field, scale(gain, mean.field))
    store(link.torque, scale(gain, mean.torque))
    store(link.gradient[0], scale(gain, mean.gradient[0]))
    store(link.gradient[1], scale(gain, mean.gradient[1]))
    store(link.gradient[2], scale(gain, mean.gradient[2]))


@kernel
def predict(problem: Problem, pose: Pose) -> None:
    """Fills the predicted readings and their slopes, from the links' fields."""
    model, parts = problem.model, 1 + problem.model.has_phases
    for index in range(model.coils):
        coil, gain = placed(pose, model.geometry[index]), dot(pose.moment, pose.moment)
        for first in range(index * parts, len(problem.links), model.coils * parts):
            for row in range(first, first + parts):
                link = problem.links[row]
                gradient = load(link.gradient[0]), load(link.gradient[1]), load(link.gradient[2])
                reading = channel(load(link.field), gradient, coil.moment)
                link.predicted, link.power = reading.reading, link.strength * gain
                store(link.by_position, reading.by_position)
                store(link.by_turn, by_turn(reading, coil, load(link.torque)))
