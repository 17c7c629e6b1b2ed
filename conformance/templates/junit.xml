<?xml version="1.0" encoding="UTF-8"?>
<testsuites>
  <testsuite name="mcx conformance" tests="{{ runs.len() }}" failures="{{ summary.failed }}" errors="{{ summary.inconclusive }}" time="{{ summary.seconds|fmt("{:.3}") }}">
    {%- for run in runs %}
    <testcase name="{{ run.case.id }}" classname="{{ run.case.area }}.{{ run.mode.protection }}.{{ run.mode.layout }}" time="{{ run.duration.as_secs_f64()|fmt("{:.3}") }}">
      {%- if let Some(reason) = run.reason() %}
      {%- if run.verdict() == Verdict::Fail %}
      <failure type="fail" message="{{ reason }}"/>
      {%- else %}
      <error type="inconclusive" message="{{ reason }}"/>
      {%- endif %}
      {%- endif %}
      {%- if !run.skipped.is_empty() %}
      <system-out>{% for check in run.skipped %}Skipped: {{ check }}
{% endfor %}</system-out>
      {%- endif %}
    </testcase>
    {%- endfor %}
  </testsuite>
</testsuites>
