"""ccm beside its peers. See `docs/performance.md`."""
