"""Dates, times of day and durations, between whole numbers and the forms that people use.

A date counts days from 1970-01-01. The others count seconds: from that midnight for a datetime,
from any midnight for a time.
"""

MINUTE, HOUR, DAY = 60, 3600, 86_400
KINDS = ("date", "time", "datetime", "duration")
