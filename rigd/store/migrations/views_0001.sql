CREATE VIEW checks AS
SELECT c.run, r.profile, s.name AS specimen, c.station, c.check_name, c.result, c.point, c.label, c.cycle,
       c.test_hours, c.time, coalesce(c.corrected_value, c.value) AS value, c.unit,
       coalesce(c.corrected_passed, c.passed) AS passed, c.pass_above, c.pass_below,
       c.value AS original_value, c.passed AS original_passed, c.counts, c.field_life, c.step, c.id
FROM check_results c
JOIN runs r ON r.id = c.run
JOIN specimens s ON s.run = c.run AND s.station = c.station;

CREATE VIEW specimen_runs AS
SELECT s.name AS specimen, s.run, s.station, r.profile, r.started, r.outcome, r.simulated, s.failed, s.retired,
       s.cycles, s.test_hours, s.counts, s.field_life, s.reason
FROM specimens s
JOIN runs r ON r.id = s.run;

CREATE VIEW step_values AS
SELECT c.run, s.number AS step, s.name, s.kind, s.cycle, s.time, s.test_hours, s.held_hours,
       c.name AS channel, c.unit, v.min, v.mean, v.max
FROM channels c
JOIN step_statistics v ON v.channel = c.id
JOIN steps s ON s.run = c.run AND s.number = v.step;

CREATE VIEW cycle_values AS
SELECT run, cycle, channel, unit, min(time) AS time, min(test_hours) AS test_hours, sum(held_hours) AS held_hours,
       min(min) AS min, coalesce(sum(mean * held_hours) / sum(held_hours), avg(mean)) AS mean, max(max) AS max
FROM step_values
WHERE kind = 'step'
GROUP BY run, channel, cycle;

CREATE VIEW minute_values AS
SELECT run, channel, unit, minute, strftime('%Y-%m-%dT%H:%M:%SZ', unix_time, 'unixepoch') AS time, unix_time,
       count, min, mean, max
FROM (
    SELECT c.run, c.name AS channel, c.unit, m.minute, m.count, m.min, m.mean, m.max,
           (SELECT (k.utc_ms - k.elapsed_ms + m.minute * 60000) / 1000 FROM clock k
            WHERE k.run = c.run AND k.elapsed_ms <= m.minute * 60000 ORDER BY k.elapsed_ms DESC LIMIT 1) AS unix_time
    FROM channels c
    JOIN minutes m ON m.channel = c.id
);

CREATE VIEW trips AS
SELECT run, row_number() OVER (PARTITION BY run ORDER BY id) AS trip, time, cycle, test_hours, station,
       message AS cause, elapsed_ms - 60000 AS first_ms, elapsed_ms + 60000 AS last_ms
FROM events
WHERE kind = 'trip';
