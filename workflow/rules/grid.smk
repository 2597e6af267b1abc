# The grid of a study, as files. Each store's name has its place in the grid, and a digest of all
# else that decides it: the mesh, the formulas, the time step, the other parameters.

from vmspod.run.rules.study import Stores
from vmspod.study import jobs

DNS = Stores(study, jobs.DnsJob)  # eps0.01_DIGEST
BASES = Stores(study, jobs.PodJob)  # like the DNS of its case, or a digest alone if it has several
PROJECTIONS = Stores(study, jobs.ProjectionJob)  # eps0.01_DIGEST_r12
FITS = Stores(study, jobs.FitJob)
FAMILIES = Stores(study, jobs.FamilyJob)
TUNINGS = Stores(study, jobs.TuningJob)
VALIDATIONS = Stores(study, jobs.ValidationJob)
# The parts of a large import and of its POD, as in share_3_DIGEST. They last until they are gathered.
TIMES = Stores(study, jobs.TimesJob)
SHARES = Stores(study, jobs.ShareJob)
EIGENVECTORS = Stores(study, jobs.EigenvectorsJob)
MODES = Stores(study, jobs.ModesJob)

# A ROM takes less time than a job's start, so a job runs a batch of them. Its wildcards eps, r, R
# and alpha_scale are the ranges that it covers, as in eps0.01_r4..12_R0..6_alpha0.1..1_DIGEST.
RUNS = Stores(study, jobs.RunsJob)


wildcard_constraints:
    eps=r"[^_/]+",
    r=r"[^_/]+",
    R=r"[^_/]+",
    alpha_scale=r"[^_/]+",
    digest=r"[0-9a-f]+",
    basis=r"[^/]+",
    part=r"[0-9]+",


# These are input functions, so that the Snakemake around a cluster's job never calls them.
def every_dns(wildcards):
    """A DNS for each eps, and for each value of the other keys of a case."""
    cases = map(jobs.DnsJob, plan.cases)
    return expand(DNS.path, zip, **study.wildcards(cases, "eps", "digest"))


def every_basis(wildcards):
    """A POD for each case, or for each set of training cases."""
    bases = map(jobs.PodJob.of, plan.trainings)
    return expand(BASES.path, **study.wildcards(bases, "basis"))


def over_the_grid(pattern, batches):
    """A file for each batch of (eps, r, R, alpha_scale)."""
    grid = study.wildcards(batches, "eps", "r", "R", "alpha_scale", "digest")
    return expand(pattern, zip, **grid)


def runs_of_the_study(wildcards):
    """The ROMs of all sweeps."""
    return over_the_grid(RUNS.path, study.schedule.batches)


def runs_of_the_sweep(wildcards):
    """The ROMs of one sweep, with their rivals. Sweeps that overlap share their batches."""
    points = plan.sweeps[study.sweep_of_table(wildcards.sweep)]
    return over_the_grid(RUNS.path, study.schedule.batches_with(plan.with_rivals(points)))
