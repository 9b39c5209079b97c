CREATE MACRO relative_gap(lower_bound, upper_bound) AS
    CASE WHEN upper_bound = lower_bound THEN 0
    ELSE (upper_bound - lower_bound) / greatest(abs(lower_bound), 1e-9 * abs(upper_bound)) END;

CREATE MACRO shifted_geomean(seconds) AS exp(avg(ln(seconds + 1))) - 1;

-- The 97.5 % point of Student's t: listed to 12 degrees of freedom, and from there by the expansion
-- 26.7.5 of Abramowitz and Stegun, Handbook of Mathematical Functions (1964).
CREATE MACRO student_t(degrees) AS coalesce(
    [
        12.706205, 4.302653, 3.182446, 2.776445, 2.570582, 2.446912,
        2.364624, 2.306004, 2.262157, 2.228139, 2.200985, 2.178813
    ][degrees]::DOUBLE,
    1.959964 + (2.372271 + (2.822499 + (2.555850 + 1.589534 / degrees) / degrees) / degrees) / degrees
);

-- t s/√n of the differences, from their sum of squares and their mean.
CREATE MACRO paired_half_width(one, other) AS
    CASE WHEN len(one) = len(other) AND len(one) > 1 THEN student_t(len(one) - 1) * sqrt(
        greatest(
            list_distance(one, other) ** 2 / len(one) - (list_avg(one) - list_avg(other)) ** 2, 0
        ) / (len(one) - 1)
    ) END;

CREATE MACRO bounds_cross(low, high, tolerance) AS
    coalesce(low - high > 1e-6 * greatest(abs(low), abs(high)) + coalesce(tolerance, 0), false);

-- A solver looks at the clock only between steps, so a run may take a tenth more, and a second.
CREATE MACRO over_limit(seconds, time_limit) AS coalesce(seconds > 1.1 * time_limit + 1, false);

CREATE VIEW claims AS
WITH traced AS (
    SELECT run_id, max(lower_bound) AS lower_bound, min(upper_bound) AS upper_bound
    FROM bounds
    GROUP BY run_id
), made AS (
    SELECT run_id, 'lower' AS side, 'method' AS origin, NULL::DOUBLE AS confidence,
        greatest(r.method_lower_bound, t.lower_bound) AS bound
    FROM runs AS r LEFT JOIN traced AS t USING (run_id)
    UNION ALL
    SELECT run_id, 'upper', 'method', NULL, least(r.method_upper_bound, t.upper_bound)
    FROM runs AS r LEFT JOIN traced AS t USING (run_id)
    UNION ALL
    SELECT run_id, CASE sense WHEN 'min' THEN 'upper' ELSE 'lower' END, 'evaluation',
        e.confidence, e.bound
    FROM evaluations AS e JOIN runs USING (run_id)
    UNION ALL
    -- A sampled bound that is not the evaluator's is the method's own.
    SELECT run_id, unnest(['lower', 'upper']), 'method',
        unnest([r.lower_bound_confidence, r.upper_bound_confidence]),
        unnest([
            if(r.lower_bound_confidence IS NULL, NULL, nullif(r.lower_bound, e.bound)),
            if(r.upper_bound_confidence IS NULL, NULL, nullif(r.upper_bound, e.bound))
        ])
    FROM runs AS r LEFT JOIN evaluations AS e USING (run_id)
)
SELECT run_id, problem, instance, criterion, label, side, origin, bound, confidence
FROM made JOIN runs USING (run_id)
WHERE isfinite(bound);
COMMENT ON VIEW claims IS 'The tightest bounds that each method and each evaluation stated';

-- Here every value is a cost. A primal bound is one that a plan attains, and a dual bound one that
-- no plan beats. A `claimed` one includes the run's trace, and a `final` one has passed its check.
CREATE VIEW withdrawn_bounds AS
WITH stated AS (
    SELECT run_id, max(bound) FILTER (side = 'lower') AS low,
        min(bound) FILTER (side = 'upper') AS high
    FROM claims WHERE origin = 'method' AND confidence IS NULL GROUP BY run_id
), costs AS (
    SELECT run_id, problem, instance, criterion, refuted, e.tolerance,
        if(sense = 'min', 'lower', 'upper') AS dual_side,
        if(sense = 'min', 'upper', 'lower') AS primal_side,
        CASE WHEN if(sense = 'min', lower_bound_confidence, upper_bound_confidence) IS NULL
            THEN if(sense = 'min', low, -high) END AS claimed_dual,
        if(sense = 'min', high, -low) AS claimed_primal,
        CASE WHEN claimed_dual IS NOT NULL
            THEN if(sense = 'min', lower_bound, -upper_bound) END AS final_dual,
        CASE WHEN if(sense = 'min', upper_bound_confidence, lower_bound_confidence) IS NULL
            THEN if(sense = 'min', upper_bound, -lower_bound) END AS final_primal,
        -- As in a run's own check, a sampled value refutes only what chance cannot explain.
        if(sense = 'min', e.bound, -e.bound) + CASE
            WHEN NOT isfinite(e.bound) THEN NULL
            WHEN e.confidence IS NULL THEN 0
            WHEN e.samples >= 30 THEN 2 * e.half_width
        END AS evaluated
    FROM runs LEFT JOIN stated USING (run_id) LEFT JOIN evaluations AS e USING (run_id)
), against_plans AS (
    SELECT *, max(tolerance) OVER rivals AS rounding, min(final_primal) OVER rivals AS best_primal,
        bounds_cross(claimed_dual, min(evaluated) OVER rivals, max(tolerance) OVER rivals) AS beaten
    FROM costs
    WINDOW rivals AS (PARTITION BY problem, instance, criterion)
), against_bounds AS (
    SELECT *, max(if(beaten, NULL, final_dual)) OVER (PARTITION BY problem, instance, criterion)
        AS best_dual
    FROM against_plans
), causes AS (
    SELECT run_id, unnest([dual_side, primal_side]) AS side, unnest([
        CASE
            WHEN list_contains(refuted, dual_side) OR beaten THEN 'refuted'
            WHEN bounds_cross(final_dual, best_primal, rounding) THEN 'disputed'
            WHEN bounds_cross(claimed_dual, best_primal, rounding) THEN 'refuted'
        END,
        CASE
            WHEN list_contains(refuted, primal_side) THEN 'refuted'
            WHEN bounds_cross(best_dual, final_primal, rounding) THEN 'disputed'
            WHEN bounds_cross(best_dual, claimed_primal, rounding) THEN 'refuted'
        END
    ]) AS cause
    FROM against_bounds
)
FROM causes WHERE cause IS NOT NULL;
COMMENT ON VIEW withdrawn_bounds IS 'The methods'' bounds that count for nothing, and why';

CREATE VIEW results AS
WITH withdrawn AS (
    SELECT run_id, list(side) AS sides FROM withdrawn_bounds GROUP BY run_id
), standing AS (
    SELECT r.* REPLACE (
        CASE
            WHEN r.status IN ('failed', 'skipped') THEN r.status
            WHEN over_limit(r.seconds, r.time_limit) THEN 'limit'
            WHEN r.status = 'optimal' AND sides IS NOT NULL THEN 'feasible'
            ELSE r.status
        END AS status,
        -- In place of a withdrawn bound stands the evaluator's, if it proved one.
        CASE
            WHEN sides IS NULL OR NOT list_contains(sides, 'lower') THEN r.lower_bound
            WHEN r.sense = 'max' AND r.lower_bound_confidence IS NOT NULL THEN r.lower_bound
            WHEN r.sense = 'max' AND e.confidence IS NULL AND isfinite(e.bound) THEN e.bound
        END AS lower_bound,
        CASE
            WHEN sides IS NULL OR NOT list_contains(sides, 'upper') THEN r.upper_bound
            WHEN r.sense = 'min' AND r.upper_bound_confidence IS NOT NULL THEN r.upper_bound
            WHEN r.sense = 'min' AND e.confidence IS NULL AND isfinite(e.bound) THEN e.bound
        END AS upper_bound
    ), sides IS NULL AS sound
    FROM runs AS r LEFT JOIN withdrawn USING (run_id) LEFT JOIN evaluations AS e USING (run_id)
), evaluated AS (
    SELECT
        r.run_id, r.problem, r.instance, i.instance_group, r.method, r.variant, r.label, r.solver,
        r.status, r.criterion, r.objective, r.lower_bound, r.upper_bound, r.upper_bound_confidence,
        relative_gap(r.lower_bound, r.upper_bound) AS gap, r.seconds, r.peak_memory_mb,
        e.status AS evaluation_status, e.mean, e.half_width, e.worst_case,
        CASE
            WHEN r.status = 'skipped' OR made.instance IS NULL THEN NULL
            WHEN r.status IN ('limit', 'failed') THEN greatest(
                r.seconds,
                coalesce(r.time_limit, max(r.seconds) OVER (PARTITION BY r.problem, r.instance))
            )
            ELSE r.seconds
        END AS counted_seconds,
        CASE
            WHEN e.status IN ('infeasible', 'failed') OR plans.run_id IS NULL THEN NULL
            WHEN e.confidence IS NOT NULL AND r.criterion = p.criterion THEN e.mean
            WHEN isfinite(e.bound) THEN e.bound
            -- Samples too few for a bound still estimate an expectation.
            WHEN r.criterion = 'expected ' || r.measure AND isfinite(e.mean) THEN e.mean
            WHEN r.sense = 'min' THEN r.upper_bound
            ELSE r.lower_bound
        END AS plan_value,
        CASE r.sense WHEN 'min' THEN 1 ELSE -1 END AS direction,
        e.tolerance, r.target_gap,
        r.sound AND NOT over_limit(r.seconds, r.time_limit)
            AND coalesce(r.lower_bound_confidence, r.upper_bound_confidence) IS NULL AS may_prove
    FROM standing AS r
    JOIN problems AS p USING (problem)
    JOIN instances AS i USING (problem, instance)
    LEFT JOIN (SELECT problem, instance FROM instance_tables) AS made USING (problem, instance)
    LEFT JOIN evaluations AS e USING (run_id)
    LEFT JOIN plans USING (run_id)
), compared AS (
    SELECT *, direction * min(direction * plan_value) OVER rivals AS best_value,
        coalesce(max(tolerance) OVER rivals, 0) AS rounding
    FROM evaluated
    WINDOW rivals AS (PARTITION BY problem, instance, criterion)
), measured AS (
    SELECT *,
        CASE
            WHEN plan_value IS NULL THEN NULL
            WHEN abs(plan_value - best_value) <= rounding THEN 0
            WHEN abs(best_value) <= rounding THEN 1
            ELSE abs(plan_value - best_value) / abs(best_value)
        END AS shortfall
    FROM compared
)
SELECT * EXCLUDE (direction, tolerance, target_gap, may_prove, rounding),
    coalesce(shortfall <= 1e-4, false) AS best,
    may_prove AND coalesce(
        gap <= target_gap + 1e-6 OR upper_bound - lower_bound <= tolerance, false
    ) AS proved,
    status IN ('optimal', 'feasible', 'infeasible') AS finished
FROM measured;
COMMENT ON VIEW results IS 'A row a run, with its evaluation and its distance from the best plan';

-- A bound crosses some other bound exactly when it crosses the tightest one, so each is held
-- against the tightest proved and the tightest sampled bound of the other side, not against all.
CREATE VIEW audit AS
WITH ranked AS MATERIALIZED (
    SELECT *, 1 = row_number() OVER (
        PARTITION BY problem, instance, criterion, side, confidence IS NULL
        ORDER BY CASE side WHEN 'lower' THEN -bound ELSE bound END, run_id, origin
    ) AS tightest
    FROM claims
), pairs AS (
    SELECT one.problem, one.instance, one.criterion,
        CASE one.side WHEN 'lower' THEN one ELSE other END AS low,
        CASE one.side WHEN 'lower' THEN other ELSE one END AS high
    FROM ranked AS one
    JOIN (FROM ranked WHERE tightest) AS other USING (problem, instance, criterion)
    WHERE one.side <> other.side
), rounding AS (
    SELECT problem, instance, criterion, max(tolerance) AS tolerance
    FROM runs JOIN evaluations USING (run_id)
    GROUP BY ALL
)
SELECT
    CASE WHEN coalesce(low.confidence, high.confidence) IS NULL THEN 'error' ELSE 'warning' END
        AS severity,
    problem, instance, criterion,
    low.run_id AS lower_run_id, low.label AS lower_label, max(low.bound) AS lower_bound,
    high.run_id AS upper_run_id, high.label AS upper_label, min(high.bound) AS upper_bound
FROM pairs LEFT JOIN rounding USING (problem, instance, criterion)
WHERE bounds_cross(low.bound, high.bound, tolerance)
GROUP BY ALL;
COMMENT ON VIEW audit IS 'Lower bounds that lie over an upper bound; empty when all is well';

CREATE VIEW flags AS
WITH crossing AS (
    SELECT unnest([lower_run_id, upper_run_id]) AS run_id, unnest(['lower', 'upper']) AS side,
        severity
    FROM audit
)
SELECT run_id, 'error' AS severity, 'infeasible plan' AS flag
FROM evaluations
WHERE status = 'infeasible'
UNION
SELECT run_id, 'error', 'refuted bound'
FROM runs
WHERE len(refuted) > 0
UNION
-- Only a warning for a run whose bounds stand: the fault is the other's.
SELECT run_id, if(bool_or(cause IS NOT NULL), 'error', 'warning'), 'crossed bounds'
FROM crossing LEFT JOIN withdrawn_bounds USING (run_id, side)
WHERE severity = 'error'
GROUP BY run_id
UNION
SELECT run_id, if(bool_or(cause IS NOT NULL), 'error', 'warning'), 'crossed sampled bound'
FROM crossing LEFT JOIN withdrawn_bounds USING (run_id, side)
WHERE severity = 'warning'
GROUP BY run_id
UNION
SELECT run_id, 'warning', 'over limit'
FROM runs
WHERE over_limit(seconds, time_limit)
UNION
-- The check withholds the bound that a plan should attain.
SELECT run_id, 'warning', 'value without a plan'
FROM runs ANTI JOIN plans USING (run_id)
WHERE if(sense = 'min', method_upper_bound, method_lower_bound) IS NOT NULL
    AND if(sense = 'min', upper_bound, lower_bound) IS NULL
UNION
-- Only a warning: a method's own model may be stricter than the problem.
SELECT run_id, 'warning', 'infeasible, yet another run has a plan'
FROM runs AS r LEFT JOIN evaluations AS e USING (run_id)
QUALIFY r.status = 'infeasible'
    AND bool_or(e.status = 'evaluated') OVER (PARTITION BY problem, instance, criterion);
COMMENT ON VIEW flags IS 'Runs that break a limit or contradict an evaluation or another run';

CREATE VIEW failures AS
SELECT problem, instance, NULL AS run_id, NULL AS label, 'instance' AS stage, 'failed' AS status,
    message
FROM instances ANTI JOIN instance_tables USING (problem, instance)
UNION ALL
SELECT problem, instance, run_id, label, 'solve', status, message
FROM runs
WHERE method_status = status AND status IN ('failed', 'skipped', 'infeasible')
    OR status = 'limit' AND message LIKE 'it hung%'
UNION ALL
SELECT problem, instance, run_id, label, 'evaluation', e.status, e.message
FROM evaluations AS e JOIN runs USING (run_id)
WHERE e.status IN ('failed', 'infeasible');
COMMENT ON VIEW failures IS 'What failed, was skipped or was infeasible, and why';

CREATE VIEW instance_means AS
WITH ran AS (
    -- Having no plan is worse than having the worst.
    SELECT *, coalesce(
        shortfall, 1 + coalesce(max(shortfall) OVER (PARTITION BY problem, instance, criterion), 0)
    ) AS loss
    -- An instance that could not be made says nothing of any method.
    FROM results SEMI JOIN instance_tables USING (problem, instance)
    WHERE status <> 'skipped'
)
SELECT problem, criterion, label, instance, ran.instance_group,
    -- Instances that share a file and a seed are points of a sweep over one draw.
    coalesce(nullif(concat_ws('#', source, seed), ''), instance) AS replication,
    count(*) AS seeds, count(shortfall) AS planned, avg(shortfall) AS shortfall,
    CASE WHEN count(shortfall) > 1 THEN max(shortfall) - min(shortfall) END AS spread,
    avg(loss) AS loss, avg(best::INTEGER) AS best, avg(proved::INTEGER) AS proved,
    bool_and(finished) AS finished, shifted_geomean(counted_seconds) AS counted_seconds
FROM ran JOIN instances USING (problem, instance)
GROUP BY ALL;
COMMENT ON VIEW instance_means IS 'A row a method and instance, with its seeds averaged';

-- Each two methods are compared on the instances that both ran. A method then ranks by how many
-- are ahead of it, directly or through others, which respects every comparison outside a cycle.
-- A tie goes to the better margin against the hardest rival: a method's own means would favour
-- the one that ran on easy instances.
CREATE MACRO method_ranks(by_group) AS TABLE
WITH RECURSIVE means AS MATERIALIZED (
    SELECT *, if(by_group, instance_group, '') AS scope FROM instance_means
), by_replication AS (
    SELECT problem, criterion, scope, one.label, other.label AS rival,
        avg(one.loss - other.loss) AS loss, avg(one.proved - other.proved) AS proved,
        avg(ln(one.counted_seconds + 1) - ln(other.counted_seconds + 1)) AS slower
    FROM means AS one JOIN means AS other USING (problem, criterion, scope, instance)
    WHERE one.label <> other.label
    GROUP BY problem, criterion, scope, one.label, other.label, one.replication
), pairs AS MATERIALIZED (
    SELECT problem, criterion, scope, label, rival, avg(loss) AS margin, CASE
        WHEN abs(avg(loss)) > 1e-4 THEN avg(loss) > 0
        WHEN abs(avg(proved)) > 1e-9 THEN avg(proved) < 0
        ELSE avg(slower) > 1e-9
    END AS loses
    FROM by_replication
    GROUP BY problem, criterion, scope, label, rival
), behind AS (
    SELECT problem, criterion, scope, label, rival FROM pairs WHERE loses
    UNION
    SELECT problem, criterion, scope, behind.label, pairs.rival
    FROM behind JOIN pairs USING (problem, criterion, scope)
    WHERE behind.rival = pairs.label AND loses
), places AS (
    SELECT problem, criterion, scope, unnest([label, rival]) AS label, unnest([1, 0]) AS is_behind
    FROM behind
), counts AS (
    SELECT problem, criterion, scope, label, sum(is_behind) AS ahead, sum(1 - is_behind) AS beaten
    FROM places
    GROUP BY ALL
), own AS (
    SELECT problem, criterion, scope, label, sum(planned) > 0 AS has_plan, avg(loss) AS loss,
        avg(proved) AS proved, avg(shortfall) AS mean_shortfall,
        exp(avg(log_seconds)) - 1 AS shifted_seconds
    FROM (
        SELECT problem, criterion, scope, label, replication, sum(planned) AS planned,
            avg(loss) AS loss, avg(proved) AS proved, avg(shortfall) AS shortfall,
            avg(ln(counted_seconds + 1)) AS log_seconds
        FROM means
        GROUP BY ALL
    )
    GROUP BY problem, criterion, scope, label
), compared AS (
    SELECT problem, criterion, scope, label, max(margin) AS worst_margin FROM pairs GROUP BY ALL
)
SELECT problem, criterion, scope AS instance_group, label, mean_shortfall, shifted_seconds,
    row_number() OVER (
        PARTITION BY problem, criterion, scope
        ORDER BY has_plan DESC, worst_margin IS NULL, coalesce(ahead, 0), round(worst_margin, 4),
            round(loss, 4), round(proved, 9) DESC, coalesce(beaten, 0) DESC, shifted_seconds, label
    ) AS rank
FROM own
LEFT JOIN counts USING (problem, criterion, scope, label)
LEFT JOIN compared USING (problem, criterion, scope, label);

CREATE VIEW leaderboard AS
WITH by_instance AS (
    -- Repeats of a run under other seeds share their instance's one vote.
    SELECT *, count(*) OVER (PARTITION BY problem, criterion, label, instance) AS repeats
    FROM results SEMI JOIN instance_tables USING (problem, instance)
), totals AS (
    SELECT problem, criterion, label, count(DISTINCT instance) AS instances,
        round(sum(best::INTEGER / repeats), 9) AS best,
        round(sum(proved::INTEGER / repeats), 9) AS proved,
        min(method) AS method, count(*) AS runs,
        count(*) FILTER (status = 'limit') AS at_limit,
        count(*) FILTER (status = 'failed') AS failed,
        count(*) FILTER (status = 'skipped') AS skipped,
        count(*) FILTER (
            run_id IN (SELECT run_id FROM flags WHERE severity = 'error' OR flag = 'over limit')
        ) AS flagged,
        median(gap) AS median_gap,
        max(peak_memory_mb) AS peak_memory_mb
    FROM by_instance
    GROUP BY problem, criterion, label
)
SELECT
    row_number() OVER (PARTITION BY problem, criterion ORDER BY ranks.rank NULLS LAST, label)
        AS rank,
    problem, criterion, label, instances, best, proved, method, runs, at_limit, failed, skipped,
    flagged, mean_shortfall, median_gap, shifted_seconds, peak_memory_mb
FROM totals LEFT JOIN method_ranks(false) AS ranks USING (problem, criterion, label);
COMMENT ON VIEW leaderboard IS 'The methods of each problem and criterion, ranked';

CREATE MACRO unpacked(tables) AS TABLE
SELECT table_name, row_number, to_json(map(columns, cells)) AS cells
FROM (
    SELECT key AS table_name, (value -> 'columns')::VARCHAR[] AS columns,
        unnest(json_extract(value, '$.rows[*]'))::JSON[] AS cells,
        unnest(range(1, json_array_length(value, 'rows')::BIGINT + 1)) AS row_number
    FROM (SELECT unnest(map_entries(tables::MAP(VARCHAR, JSON)), recursive := true))
);

CREATE VIEW plan_rows AS
SELECT run_id, rows.* FROM plans, unpacked(plans.tables) AS rows;
COMMENT ON VIEW plan_rows IS 'A row for each row of a plan''s tables';

CREATE VIEW evaluation_rows AS
SELECT run_id, rows.* FROM evaluation_tables, unpacked(evaluation_tables.tables) AS rows;
COMMENT ON VIEW evaluation_rows IS 'A row for each row of an evaluation''s tables';

CREATE VIEW instance_rows AS
SELECT problem, instance, rows.* FROM instance_tables, unpacked(instance_tables.tables) AS rows;
COMMENT ON VIEW instance_rows IS 'A row for each row of an instance''s tables';
