-- Totals for each record type and the chosen keys. SGW, PGW and eNB records describe the same
-- octets, and secondary volume is part of the total, so neither is ever added to the other.

CREATE MACRO by_service() AS $by_service;

-- Where a bearer's split goes when no container of its gateway fits.
CREATE TABLE first_records AS
FROM owners QUALIFY row_number() OVER (PARTITION BY bearer, type ORDER BY opened, closed, record) = 1;

-- What splits each gateway's total: its own reports, and those that only the eNB's records hold.
CREATE TABLE gateway_shares AS
WITH applied AS (
    SELECT bearer, 'sGWRecord' AS type, coalesce(in_sgw, in_enb) AS report FROM distinct_reports
    UNION ALL
    SELECT bearer, 'pGWRecord', coalesce(in_pgw, in_enb) FROM distinct_reports
), owned AS (
    SELECT bearer, type, shares.* FROM shares JOIN applied USING (report)
    UNION ALL
    SELECT bearer, type, shares.* REPLACE (coalesce(started, opened) AS started)
    FROM shares JOIN owners USING (record) WHERE report IS NULL
)
SELECT owned.* REPLACE (f.record AS record, greatest(started, f.opened) AS started)
FROM owned JOIN first_records f USING (bearer, type);

-- Marked uplink is the uplink of the eNB's reports again, but split by SDF.
UPDATE gateway_shares s SET primary_uplink = 0, secondary_uplink = 0
FROM (SELECT DISTINCT bearer, type FROM gateway_shares WHERE source = 'marked') m
WHERE s.bearer = m.bearer AND s.type = m.type AND s.source = 'measured';

CREATE TABLE bases AS
SELECT bearer, type, bool_and(source <> 'listed') AS is_measured FROM gateway_shares GROUP BY ALL;

-- A report may come in a later record than its traffic, so it joins the container of its time.
CREATE TABLE placed_shares AS
WITH targets AS (
    SELECT bearer, type, containers.*, if(by_service(), sdf, 0) AS flow
    FROM containers JOIN owners USING (record) SEMI JOIN bases USING (bearer, type)
    WHERE coalesce(uplink, downlink) IS NOT NULL
    QUALIFY row_number() OVER (  -- Of containers that start in the same second, the fullest.
        PARTITION BY bearer, type, flow, started
        ORDER BY downlink DESC, uplink DESC, record, rat, rating_group
    ) = 1
), sources AS (
    SELECT *, if(by_service(), sdf, 0) AS flow FROM gateway_shares
), rating_groups AS (  -- For a share that starts before its flow's first container.
    SELECT bearer, type, sdf, min(rating_group) AS rating_group
    FROM targets WHERE sdf IS NOT NULL GROUP BY ALL
)
SELECT s.* EXCLUDE (report, flow)
    REPLACE (coalesce(t.record, s.record) AS record, coalesce(t.started, s.started) AS started),
    t.rat, coalesce(t.rating_group, g.rating_group) AS rating_group
FROM sources s
ASOF LEFT JOIN targets t
    ON s.bearer = t.bearer AND s.type = t.type AND s.flow = t.flow AND s.started >= t.started
LEFT JOIN rating_groups g ON s.bearer = g.bearer AND s.type = g.type AND s.sdf = g.sdf;

CREATE VIEW lines AS
WITH parts AS (
    SELECT containers.*, bearer, 'gateway' AS source FROM containers LEFT JOIN owners USING (record)
    UNION ALL BY NAME
    SELECT * EXCLUDE (type) FROM placed_shares
    UNION ALL BY NAME
    SELECT shares.*, bearer,
        primary_uplink + secondary_uplink AS uplink,
        primary_downlink + secondary_downlink AS downlink
    FROM shares JOIN distinct_reports d ON shares.report = d.in_enb
)
SELECT
    r.type AS record_type, p.record, p.bearer, p.source, p.started,
    coalesce(p.imsi, r.imsi, b.imsi) AS imsi,
    coalesce(r.msisdn, b.msisdn) AS msisdn,
    coalesce(p.imsi, r.subscriber, b.imsi, b.msisdn) AS subscriber,
    coalesce(r.apn, b.apn) AS apn,
    coalesce(r.charging_id, b.charging_id) AS charging_id,
    coalesce(p.rat, r.rat) AS rat,
    r.node, r.service, p.rating_group, p.sdf, p.chargeable_party, p.monitoring_type,
    periods.day, periods.hour,
    p.events, p.uplink, p.downlink,
    p.primary_uplink, p.primary_downlink, p.secondary_uplink, p.secondary_downlink,
    CASE
        WHEN bases.is_measured OR r.type = 'eNBRecord' THEN 'measured'
        WHEN NOT bases.is_measured THEN 'listed'
        ELSE 'unreported'
    END AS basis
FROM parts p
JOIN records r USING (record)
LEFT JOIN bearers b USING (bearer)
LEFT JOIN bases ON p.bearer = bases.bearer AND r.type = bases.type
LEFT JOIN periods ON p.started // $period_s = periods.period;

-- Primary is total less secondary, for each bearer. Where a report outweighs the container that it
-- starts in, the rest is taken from the bearer's other rows. So `kept`, the primary volume up to
-- each row, never falls and is never negative.
CREATE TABLE derived AS
WITH cells AS (
    SELECT bearer, $keys, min(started) AS started,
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
FROM kept WINDOW in_order AS (PARTITION BY bearer, record_type ORDER BY position);

CREATE TABLE result AS
WITH counted AS (
    SELECT $keys, record, events, uplink, downlink, secondary_uplink, secondary_downlink,
        -- Beside bearers with reports, one with none is taken to have used no secondary cell.
        basis = 'unreported' AND NOT by_service() AND greatest(uplink, downlink) > 0 AS is_derived,
        CASE WHEN is_derived THEN uplink WHEN basis = 'measured' THEN primary_uplink END
            AS primary_uplink,
        CASE WHEN is_derived THEN downlink WHEN basis = 'measured' THEN primary_downlink END
            AS primary_downlink
    FROM lines
    UNION ALL BY NAME
    FROM derived
), totals AS (
    SELECT $keys, count(DISTINCT record) AS records, sum(events) AS events,
        sum(uplink) AS uplink, sum(downlink) AS downlink,
        sum(secondary_uplink) AS secondary_uplink, sum(secondary_downlink) AS secondary_downlink,
        if(count(secondary_uplink) > 0, sum(primary_uplink), NULL) AS primary_uplink,
        if(count(secondary_downlink) > 0, sum(primary_downlink), NULL) AS primary_downlink,
        bool_or(is_derived) AS is_derived
    FROM counted GROUP BY $keys
)
SELECT *,
    if(coalesce(primary_uplink, primary_downlink) IS NULL, NULL, if(is_derived, 'derived', 'measured'))
        AS primary_basis
FROM totals;

CREATE VIEW excesses AS
SELECT DISTINCT bearer FROM lines WHERE basis <> 'unreported' AND record_type <> 'eNBRecord'
GROUP BY bearer, record_type
HAVING sum(secondary_uplink) > coalesce(sum(uplink), 0)
    OR sum(secondary_downlink) > coalesce(sum(downlink), 0);
