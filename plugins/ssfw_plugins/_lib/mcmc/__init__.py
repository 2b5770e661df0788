"""What the posterior samplers share: running chains, priors, starts and mixture proposals."""
