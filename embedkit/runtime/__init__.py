"""Threads, cores, the host program and the watchdog: how embedkit fits where it runs."""
