<?xml version="1.0" encoding="UTF-8"?>
<testsuites name="ellipcli" tests="6" failures="0" errors="1">
<testsuite name="ellipcli" tests="6" failures="0" errors="1">
<properties><property name="schema_version" value="1" /><property name="ellipcli_version" value="0.1.0" /><property name="method" value="omnibus" /><property name="center" value="estimate" /><property name="alpha" value="0.05" /><property name="adjust" value="holm" /><property name="draws" value="99" /><property name="seed" value="0" /><property name="calibration" value="auto" /><property name="all_pairs" value="False" /><property name="min_effect" value="0.0" /></properties>
<testcase classname="labels.csv" name="007"><system-out>n=30 statistic=7.195197862385998 p_value=0.25 p_adjusted=1.0 effect_size=0.0</system-out></testcase>
<testcase classname="labels.csv" name="7"><system-out>n=30 statistic=7.195197862385998 p_value=0.25 p_adjusted=1.0 effect_size=0.0</system-out></testcase>
<testcase classname="labels.csv" name="NA"><system-out>n=30 statistic=7.195197862385998 p_value=0.25 p_adjusted=1.0 effect_size=0.0</system-out></testcase>
<testcase classname="labels.csv" name="=1+1"><system-out>n=30 statistic=7.195197862385998 p_value=0.25 p_adjusted=1.0 effect_size=0.0</system-out></testcase>
<testcase classname="labels.csv" name="[red]&lt;b&gt;x"><system-out>n=30 statistic=7.195197862385998 p_value=0.25 p_adjusted=1.0 effect_size=0.0</system-out></testcase>
<testcase classname="labels.csv" name="tiny"><error type="untested" message="too few rows: 3 usable, and 3 columns need at least 6; use larger batches (--pool, --batch-size) or fewer --columns">too few rows: 3 usable, and 3 columns need at least 6; use larger batches (--pool, --batch-size) or fewer --columns</error><system-out>n=3</system-out></testcase>
</testsuite>
</testsuites>
