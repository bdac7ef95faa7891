"""One reader for each kind of data, which knows the layouts that its publishers use."""
