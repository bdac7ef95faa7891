"""One module a role. Each has `run(folder, link)`, which joins a step class to its topics."""
