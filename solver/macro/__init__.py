"""The aggregation-diffusion equation in time: the driver and its schemes."""
