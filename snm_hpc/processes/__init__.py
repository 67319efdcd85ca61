"""Processes in which users' code can crash, hang or leak without harm to ours. Private."""
