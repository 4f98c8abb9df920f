-- Finds the bearer of each gateway record, and of each RAN volume report.

-- An SGW-CDR need not name the P-GW. It then takes the one that fits, if only one does.
CREATE VIEW gateway_records AS
WITH sole_pgws AS (
    SELECT imsi, charging_id, min(pgw_address) AS pgw_address
    FROM records SEMI JOIN (FROM records WHERE type = 'sGWRecord' AND pgw_address IS NULL)
        USING (imsi, charging_id)
    GROUP BY ALL HAVING min(pgw_address) = max(pgw_address)
)
SELECT r.* REPLACE (coalesce(r.pgw_address, s.pgw_address) AS pgw_address)
FROM records r LEFT JOIN sole_pgws s USING (imsi, charging_id)
WHERE type IN ('sGWRecord', 'pGWRecord');

-- A charging id is unique at its P-GW, but only for a time; so the IMSI is part of the key.
CREATE TABLE bearers AS
SELECT min(record) AS bearer, imsi, pgw_address, charging_id, min(msisdn) AS msisdn, min(apn) AS apn
FROM gateway_records GROUP BY ALL;

CREATE TABLE owners AS
SELECT record, type, bearer, opened, closed
FROM gateway_records r JOIN bearers b
    ON r.imsi IS NOT DISTINCT FROM b.imsi
    AND r.pgw_address IS NOT DISTINCT FROM b.pgw_address
    AND r.charging_id IS NOT DISTINCT FROM b.charging_id;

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
SELECT reports.*, coalesce(o.type, 'eNBRecord') AS type, coalesce(o.bearer, l.bearer) AS bearer
FROM reports LEFT JOIN owners o USING (record) LEFT JOIN leased l USING (report);

-- Each report once, and its first copy in each type of record.
CREATE TABLE distinct_reports AS
SELECT bearer, min(report) AS report,
    min(report) FILTER (type = 'sGWRecord') AS in_sgw,
    min(report) FILTER (type = 'pGWRecord') AS in_pgw,
    min(report) FILTER (type = 'eNBRecord') AS in_enb
FROM report_copies GROUP BY bearer, enb_address, enb_teid, accounting_start, number;
