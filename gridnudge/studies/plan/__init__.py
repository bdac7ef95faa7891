"""`plan`: what to replace, in which year, and what each strategy costs."""
