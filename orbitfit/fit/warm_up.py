"""Small pieces of a fit that are run only to have their kernels compiled.

The two halves share few kernels, so two processes can compile them side by side. Whatever they
leave out is compiled when it is first needed.
"""

from orbitfit.constants import GM_SUN
from orbitfit.dynamics.forces import Forces
from orbitfit.dynamics.sample_statistics import sample_statistics
from orbitfit.fit.least_squares import Fitter
from orbitfit.fit.model import Trial
from orbitfit.fit.options import FitOptions
from orbitfit.fit.priors.populations import Priors
from orbitfit.fit.ranging.posterior import Posterior
from orbitfit.fit.result import stored_samples
from orbitfit.measure.arc import Arc
from orbitfit.orbit import Orbit


def compile_least_squares(orbit: Orbit, arc: Arc) -> None:
    """Compile the integrator, the optical model and the solver, on an orbit and an arc of it."""
    fitter = Fitter(arc, FitOptions())
    fit = fitter.evaluate(arc, Trial(orbit.icrf_state, orbit.epoch_mjd, orbit.forces))
    if fit:
        fitter.revise(fit)


def compile_ranging(arc: Arc) -> None:
    """Compile the scan, the sampler and the priors, on a heliocentric arc of one night."""
    samples = Posterior.of(arc, perturbed=True).sample(20, Priors("", arc))
    if samples:
        stored_samples(samples, arc, Forces())
        sample_statistics(
            samples.states, samples.distances, samples.weights, samples.likely_weights, GM_SUN
        )
