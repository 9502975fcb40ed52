"""From recorded signals to the sources' phasors and rates, and from series to their summaries."""
