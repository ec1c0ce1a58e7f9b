"""Settings that every test shares."""

from hypothesis import HealthCheck, settings

# The same examples on every run and machine, and no test that depends on a clock.
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
