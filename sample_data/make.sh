#!/bin/sh
# Writes the sample files, all of them simulated. Run by `make sample-data`.
set -eu
folder=${1:-$(dirname "$0")}

for format in csv parquet; do
  # Heavy-tailed, correlated and elliptical: passes.
  ellipcli simulate t:3 --n 500 --mix --columns equities,bonds,gold,oil \
    --scale 0.008,0.003,0.007,0.015 --location 0.0003 --decimals 6 -o "$folder/returns.$format"
  # One skewed column: rejected.
  ellipcli simulate skew-t --n 200 --columns charge,minutes,distance \
    --location 120,45,300 --scale 40,4,25 --decimals 2 -o "$folder/claims.$format"
  # Twelve batches, of which the seventh is bent.
  ellipcli simulate t:8 --n 200 --batches 12 --plant banana:0.8 --plant-at 7 \
    --columns temperature,pressure,vibration --location 70,101,5 --scale 2,1.5,0.4 --decimals 3 \
    -o "$folder/sensors.$format"
done
python "$(dirname "$0")/make_tables.py" "$folder"
ellipcli test "$folder/logger-week-1.csv" --every day --save-baseline "$folder/accepted.json" --no-config --quiet
