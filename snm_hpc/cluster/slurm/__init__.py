"""Submitting a campaign to SLURM: site profiles, the request and the script. Private."""
