"""Large synthetic two-stage models, against their extensive form on HiGHS."""
