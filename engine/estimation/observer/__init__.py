"""From a few noisy phasors and frequencies to every source, by a smoother on the swing equations."""
