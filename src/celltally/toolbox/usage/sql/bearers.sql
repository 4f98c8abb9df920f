-- Finds the bearer of each gateway record, and of each RAN volume report.
-- A record's role is 'anchor' at a P-GW, 'serving' at an S-GW and 'radio' at an eNB. In a CHF
-- record it is 'smf': the SMF's name stands for the P-GW's address, and the session for the bearer.

-- Totals need a bearer only to place reports, to choose a PDU session's view, or to lend one record
-- the number or APN of another. Most have no such need, and finding them is most of the work.
CREATE TABLE wanted_ids AS
SELECT charging_id FROM records GROUP BY charging_id
HAVING NOT $for_totals OR bool_or(role = 'smf')
    OR count(msisdn) NOT IN (0, count(*)) OR count(apn) NOT IN (0, count(*))
UNION
SELECT charging_id FROM records SEMI JOIN (
    SELECT record FROM shares UNION ALL SELECT record FROM reports UNION ALL SELECT record FROM tunnels
) USING (record);

-- A P-GW with two addresses goes by its first. An SGW-CDR need not name the P-GW: it then takes
-- the one that fits, if only one does.
CREATE VIEW gateway_records AS
WITH aliases AS (
    SELECT other_pgw_address AS pgw_address, min(records.pgw_address) AS first_address
    FROM records WHERE other_pgw_address <> records.pgw_address AND role <> 'smf'
    GROUP BY other_pgw_address
), named AS NOT MATERIALIZED (
    SELECT record, role, imsi, msisdn, apn, node, charging_id, part, opened, closed, is_last,
        if(role = 'smf', pgw_address, coalesce(first_address, pgw_address)) AS pgw_address,
        closed > opened OR coalesce(uplink, downlink) IS NOT NULL AS has_usage
    FROM records LEFT JOIN aliases USING (pgw_address)
    SEMI JOIN wanted_ids w ON records.charging_id IS NOT DISTINCT FROM w.charging_id
    WHERE role IN ('serving', 'anchor', 'smf')
), sole_pgws AS (
    SELECT imsi, charging_id, min(pgw_address) AS pgw_address
    FROM named SEMI JOIN (FROM named WHERE role = 'serving' AND pgw_address IS NULL)
        USING (imsi, charging_id)
    GROUP BY ALL HAVING min(pgw_address) = max(pgw_address)
)
SELECT r.* REPLACE (coalesce(r.pgw_address, s.pgw_address) AS pgw_address)
FROM named r LEFT JOIN sole_pgws s USING (imsi, charging_id);

-- A charging id is unique at its P-GW, but only for a time: after a restart the same subscriber may
-- get it again. So a record that is numbered as a first one, after another, begins a new life.
-- An S-GW that takes a bearer over also numbers from 1, at once.
CREATE TABLE lives AS
WITH marked AS (
    SELECT record, role, opened, closed, imsi, pgw_address, charging_id,
        coalesce(part, 1) = 1 AND has_usage AND opened > lag(opened) OVER in_order
        AND count(*) FILTER (coalesce(part, 1) = 1) OVER in_order > 1
        AND if(role <> 'serving',
            lag(is_last OR part IS NOT NULL) OVER in_order,
            lag(is_last) OVER in_order AND (
                node IS NOT DISTINCT FROM lag(node) OVER in_order
                OR opened > lag(closed) OVER in_order + 30
            )
        ) AS is_new
    FROM gateway_records
    WINDOW in_order AS (
        PARTITION BY imsi, pgw_address, charging_id, role ORDER BY opened, record
        ROWS UNBOUNDED PRECEDING
    )
)
SELECT record, role, opened, closed,
    min(record) OVER (PARTITION BY imsi, pgw_address, charging_id) AS id,
    count(*) FILTER (is_new) OVER (
        PARTITION BY imsi, pgw_address, charging_id, role ORDER BY opened, record
        ROWS UNBOUNDED PRECEDING
    ) AS life
FROM marked;

-- A life at the S-GW belongs to the one at the P-GW that it overlaps most.
CREATE TABLE owners AS
WITH spans AS (
    SELECT id, role, life, min(record) AS bearer,
        min(opened) AS opened, max(coalesce(closed, opened)) AS closed
    FROM lives GROUP BY ALL
), partners AS (
    SELECT id, s.role, s.life, a.bearer,
        least(s.closed, a.closed) - greatest(s.opened, a.opened) AS overlap
    FROM spans s JOIN spans a USING (id) WHERE s.role = 'serving' AND a.role = 'anchor'
    QUALIFY row_number() OVER (PARTITION BY id, s.life ORDER BY overlap DESC, a.life) = 1
        AND (overlap >= -30 OR count(*) OVER (PARTITION BY id) = 1)
)
SELECT record, role, coalesce(partners.bearer, spans.bearer) AS bearer, lives.opened, lives.closed
FROM lives JOIN spans USING (id, role, life) LEFT JOIN partners USING (id, role, life);

DROP TABLE lives;

CREATE TABLE bearers AS
SELECT bearer, imsi, pgw_address, charging_id, min(msisdn) AS msisdn, min(apn) AS apn,
    min(owners.opened) AS began
FROM gateway_records JOIN owners USING (record) GROUP BY ALL;

-- When each bearer held an S1-U endpoint. Until its release is seen, a lease ends with the last
-- record that names it: what comes later may be another subscriber's.
CREATE TABLE leases AS
WITH held AS (
    SELECT bearer, sgw_address, sgw_teid, valid_from,
        coalesce(max(valid_until), greatest(valid_from, max(closed))) AS valid_until
    FROM tunnels JOIN owners USING (record)
    WHERE valid_from IS NOT NULL
    GROUP BY bearer, sgw_address, sgw_teid, valid_from
)
FROM held  -- Of two that begin in the same second, the one that lasted.
QUALIFY row_number() OVER (
    PARTITION BY sgw_address, sgw_teid, valid_from ORDER BY valid_until DESC, bearer
) = 1;

-- An eNB's report goes to the lease that it overlaps most: the one before its middle, or the one
-- after. Clocks and signalling may put it up to 30 s outside.
CREATE TABLE leased AS
WITH unowned AS (
    SELECT report, sgw_address, sgw_teid, started, ended, (started + ended) // 2 AS middle
    FROM reports ANTI JOIN owners USING (record)
), candidates AS (
    SELECT report, bearer, false AS is_later,
        least(ended, valid_until) - greatest(started, valid_from) AS overlap
    FROM unowned u ASOF JOIN leases l
        ON u.sgw_address = l.sgw_address AND u.sgw_teid = l.sgw_teid AND middle >= valid_from
    UNION ALL
    SELECT report, bearer, true, least(ended, valid_until) - greatest(started, valid_from)
    FROM unowned u ASOF JOIN leases l
        ON u.sgw_address = l.sgw_address AND u.sgw_teid = l.sgw_teid AND middle < valid_from
)
SELECT report, bearer FROM candidates WHERE overlap >= -30
QUALIFY row_number() OVER (PARTITION BY report ORDER BY overlap DESC, is_later) = 1;

-- Every copy of every report. `bearer` is null for an orphan.
CREATE VIEW report_copies AS
SELECT reports.*, coalesce(o.role, 'radio') AS role, coalesce(o.bearer, l.bearer) AS bearer
FROM reports LEFT JOIN owners o USING (record) LEFT JOIN leased l USING (report);

-- Each report once, and its first copy in each type of record.
CREATE TABLE distinct_reports AS
SELECT bearer, min(report) AS report,
    min(report) FILTER (role = 'serving') AS in_sgw,
    min(report) FILTER (role = 'anchor') AS in_pgw,
    min(report) FILTER (role = 'radio') AS in_enb
FROM report_copies GROUP BY bearer, enb_address, enb_teid, accounting_start, number;
