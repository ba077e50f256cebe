"""The judges, a folder each. CONTRIBUTING.md says how to add one."""
