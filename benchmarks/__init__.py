"""Speed and memory, as ratios measured in one run by `make bench`. See docs/performance.md."""
