-- Totals for each record type and the chosen keys. SGW, PGW and eNB records describe the same
-- octets, and secondary volume is part of the total, so neither is ever added to the other.

-- Primary is total less secondary, for each bearer. Where a report outweighs the container that it
-- starts in, the rest is taken from the bearer's other rows. So `kept`, the primary volume up to
-- each row, never falls and is never negative.
CREATE TABLE derived AS
WITH cells AS (
    SELECT bearer, $keys, is_in_period, min(started) AS started,
        coalesce(sum(uplink), 0) - coalesce(sum(secondary_uplink), 0) AS uplink,
        coalesce(sum(downlink), 0) - coalesce(sum(secondary_downlink), 0) AS downlink
    FROM lines WHERE basis = 'listed' AND NOT by_service() GROUP BY ALL
), running AS (
    SELECT *, row_number() OVER so_far AS position,
        sum(uplink) OVER so_far AS running_uplink, sum(downlink) OVER so_far AS running_downlink
    FROM cells
    WINDOW so_far AS (PARTITION BY bearer, record_type ORDER BY started, $keys ROWS UNBOUNDED PRECEDING)
), kept AS (
    SELECT *,
        greatest(0, min(running_uplink) OVER to_come) AS kept_uplink,
        greatest(0, min(running_downlink) OVER to_come) AS kept_downlink
    FROM running WINDOW to_come AS (PARTITION BY bearer, record_type ORDER BY position DESC)
)
SELECT $keys, bearer, true AS is_derived, 0 AS secondary_uplink, 0 AS secondary_downlink,
    kept_uplink - lag(kept_uplink, 1, 0) OVER in_order AS primary_uplink,
    kept_downlink - lag(kept_downlink, 1, 0) OVER in_order AS primary_downlink
FROM kept WINDOW in_order AS (PARTITION BY bearer, record_type ORDER BY position)
QUALIFY is_in_period;

CREATE TABLE result AS
WITH counted AS (
    SELECT $keys, record, events, seconds, messages, units, uplink, downlink,
        secondary_uplink, secondary_downlink, unlicensed_uplink, unlicensed_downlink,
        -- Beside bearers with reports, one with none is taken to have used no secondary cell.
        basis = 'unreported' AND NOT by_service() AND greatest(uplink, downlink) > 0 AS is_derived,
        CASE WHEN is_derived THEN uplink WHEN basis = 'measured' THEN primary_uplink END
            AS primary_uplink,
        CASE WHEN is_derived THEN downlink WHEN basis = 'measured' THEN primary_downlink END
            AS primary_downlink
    FROM lines WHERE is_in_period
    UNION ALL BY NAME
    FROM derived
), totals AS (
    SELECT $keys, count(DISTINCT record) AS records,
        sum(COLUMNS('^(events|seconds|messages|units|uplink|downlink)$$')),
        sum(COLUMNS('^(secondary|unlicensed)_(up|down)link')),
        if(count(secondary_uplink) > 0, sum(primary_uplink), NULL) AS primary_uplink,
        if(count(secondary_downlink) > 0, sum(primary_downlink), NULL) AS primary_downlink,
        bool_or(is_derived) AS is_derived
    FROM counted GROUP BY $keys
)
SELECT *,
    if(coalesce(primary_uplink, primary_downlink) IS NULL, NULL, if(is_derived, 'derived', 'measured'))
        AS primary_basis
FROM totals;
