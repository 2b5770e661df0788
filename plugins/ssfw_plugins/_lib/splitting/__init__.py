"""What the rare-event estimators share: trials, the pilot, replicates and their interval."""
