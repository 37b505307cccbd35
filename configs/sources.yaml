# Sources in a channel from 200 point sensors.
problem: sources
n: 64  # along the short side; the published size is 128
alpha: 5.0e-3
start: auto
# sensors: readings.csv  # your own, with the columns x, y and value, relative to this file
