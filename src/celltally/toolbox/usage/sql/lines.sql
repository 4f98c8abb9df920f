-- The lines that totals are made of: each container and event, and each share of a container that
-- the RAN reported.

CREATE MACRO by_service() AS $by_service;

-- A PDU session's rating groups and its QoS flows are two views of the same octets, and one record
-- need not have both. So the choice is made for the whole session.
CREATE TABLE other_views AS
WITH measured AS (
    SELECT bearer, record, is_flow, coalesce(uplink, 0) + coalesce(downlink, 0) AS octets
    FROM containers JOIN owners USING (record)
    WHERE role = 'smf' AND coalesce(uplink, downlink) IS NOT NULL
)
SELECT DISTINCT record, is_flow
FROM measured SEMI JOIN (FROM measured WHERE is_flow = $by_flow AND octets > 0) USING (bearer)
WHERE is_flow <> $by_flow;

-- The sessions whose other view has more octets than the one that counts.
CREATE TABLE short_views AS
SELECT bearer, sum(if(is_flow = $by_flow, -1, 1) * (coalesce(uplink, 0) + coalesce(downlink, 0))) AS octets
FROM containers JOIN owners USING (record)
WHERE bearer IN (SELECT bearer FROM other_views JOIN owners USING (record))
GROUP BY bearer HAVING octets > 0;

DELETE FROM containers c USING other_views o
WHERE c.record = o.record AND c.is_flow = o.is_flow AND coalesce(seconds, units) IS NULL;
UPDATE containers c SET uplink = NULL, downlink = NULL, is_undirected = false
FROM other_views o WHERE c.record = o.record AND c.is_flow = o.is_flow;

-- Where a bearer's split goes when no container of its gateway fits.
CREATE TABLE first_records AS
FROM owners QUALIFY row_number() OVER (PARTITION BY bearer, role ORDER BY opened, closed, record) = 1;

-- What splits each gateway's total: its own reports, and those that only the eNB's records hold.
CREATE TABLE gateway_shares AS
WITH applied AS (
    SELECT bearer, 'serving' AS role, coalesce(in_sgw, in_enb) AS report FROM distinct_reports
    UNION ALL
    SELECT bearer, 'anchor', coalesce(in_pgw, in_enb) FROM distinct_reports
), owned AS (
    SELECT bearer, role, shares.* FROM shares JOIN applied USING (report)
    UNION ALL
    SELECT bearer, role, shares.* REPLACE (coalesce(started, opened) AS started)
    FROM shares JOIN owners USING (record) WHERE report IS NULL
)
SELECT owned.* REPLACE (f.record AS record, greatest(started, f.opened) AS started)
FROM owned JOIN first_records f USING (bearer, role);

-- Marked uplink is the uplink of the eNB's reports again, but split by SDF.
UPDATE gateway_shares s SET primary_uplink = 0, secondary_uplink = 0, unlicensed_uplink = 0
FROM (SELECT DISTINCT bearer, role FROM gateway_shares WHERE source = 'marked') m
WHERE s.bearer = m.bearer AND s.role = m.role AND s.source = 'measured';

CREATE TABLE bases AS
SELECT bearer, role, bool_and(source <> 'listed') AS is_measured FROM gateway_shares GROUP BY ALL;

-- A report may come in a later record than its traffic, so it joins the container of its time.
CREATE TABLE placed_shares AS
WITH targets AS (
    SELECT bearer, role, containers.*, if(by_service(), sdf, 0) AS flow
    FROM containers JOIN owners USING (record) SEMI JOIN bases USING (bearer, role)
    WHERE coalesce(uplink, downlink) IS NOT NULL
    QUALIFY row_number() OVER (  -- Of containers that start in the same second, the fullest.
        PARTITION BY bearer, role, flow, started
        ORDER BY downlink DESC, uplink DESC, record, rat, rating_group
    ) = 1
), sources AS (
    SELECT *, if(by_service(), sdf, 0) AS flow FROM gateway_shares
), rating_groups AS (  -- For a share before its flow's first container, or of no flow.
    SELECT bearer, role, sdf, min(rating_group) AS rating_group
    FROM targets WHERE by_service() OR sdf IS NOT NULL GROUP BY ALL
    HAVING sdf IS NOT NULL OR count(DISTINCT rating_group) = 1
)
SELECT s.* EXCLUDE (report, flow)
    REPLACE (coalesce(t.record, s.record) AS record, coalesce(t.started, s.started) AS started),
    t.rat, t.plmn, coalesce(t.rating_group, g.rating_group) AS rating_group
FROM sources s
ASOF LEFT JOIN targets t
    ON s.bearer = t.bearer AND s.role = t.role AND s.flow = t.flow AND s.started >= t.started
LEFT JOIN rating_groups g ON s.bearer = g.bearer AND s.role = g.role
    AND s.sdf IS NOT DISTINCT FROM g.sdf AND s.source <> 'listed';

CREATE VIEW all_lines AS
WITH parts AS (
    SELECT containers.*, bearer, 'gateway' AS source FROM containers LEFT JOIN owners USING (record)
    UNION ALL BY NAME
    FROM events
    UNION ALL BY NAME
    SELECT * EXCLUDE (role) FROM placed_shares
    UNION ALL BY NAME
    SELECT shares.*, bearer,
        primary_uplink + secondary_uplink AS uplink,
        primary_downlink + secondary_downlink AS downlink
    FROM shares JOIN distinct_reports d ON shares.report = d.in_enb
)
SELECT
    p.* EXCLUDE (imsi, rat, plmn, report),
    r.type AS record_type, r.role, r.is_called, r.node, r.service, r.slice,
    coalesce(p.imsi, r.imsi, b.imsi) AS imsi,
    coalesce(r.msisdn, b.msisdn) AS msisdn,
    coalesce(p.imsi, r.subscriber, r.imsi, r.msisdn, b.imsi, b.msisdn) AS subscriber,
    coalesce(r.apn, b.apn) AS apn,
    coalesce(r.charging_id, b.charging_id) AS charging_id,
    coalesce(p.rat, r.rat) AS rat,
    coalesce(p.plmn, r.plmn) AS plmn,
    CASE
        WHEN bases.is_measured OR r.role = 'radio' THEN 'measured'
        WHEN NOT bases.is_measured THEN 'listed'
        ELSE 'unreported'
    END AS basis
FROM parts p
JOIN records r USING (record)
LEFT JOIN bearers b USING (bearer)
LEFT JOIN bases ON p.bearer = bases.bearer AND r.role = bases.role;
