-- One row for each bearer, and one for each run of eNB reports that belongs to no bearer.

CREATE MACRO exceeds(larger, smaller) AS
    coalesce((larger - smaller) * 1000000 > larger * $tolerance_ppm, false);
CREATE MACRO known_sum(one, other) AS coalesce(one + other, one, other);
CREATE MACRO as_time(seconds) AS strftime(make_timestamp(seconds * 1000000), '%Y-%m-%dT%H:%M:%SZ');

-- The two gateways count the same octets, and hold copies of the same reports.
CREATE TABLE gateways AS
WITH each_gateway AS (
    SELECT bearer, o.role, bool_or(is_last) AS is_closed,
        sum(uplink) AS uplink, sum(downlink) AS downlink,
        sum(listed_uplink) AS listed_uplink, sum(listed_downlink) AS listed_downlink,
        sum(COLUMNS('listed_unlicensed')),
        max(listed_until) - min(listed_from) - sum(listed_seconds) AS gap_seconds
    FROM records JOIN owners o USING (record) WHERE o.role <> 'smf' GROUP BY ALL
)
SELECT bearer, bool_or(is_closed) AS is_closed,
    bool_or(role = 'serving') AS has_sgw, bool_or(role = 'anchor') AS has_pgw,
    max(uplink) AS uplink, max(downlink) AS downlink,
    min(uplink) AS least_uplink, min(downlink) AS least_downlink,
    coalesce(sum(uplink + downlink) FILTER (role = 'serving')
        < sum(uplink + downlink) FILTER (role = 'anchor'), false) AS is_sgw_less,
    max(listed_uplink) AS listed_uplink, max(listed_downlink) AS listed_downlink,
    max(COLUMNS('listed_unlicensed')),
    max(listed_uplink + listed_downlink) - min(listed_uplink + listed_downlink) AS listed_apart,
    min(gap_seconds) AS gap_seconds
FROM each_gateway GROUP BY ALL;

-- A chain is one bearer's stay at one eNB. Its reports are numbered from 1, and the last says so.
CREATE TABLE chains AS
SELECT bearer, enb_address,
    min(sgw_address || ' TEID ' || sgw_teid) FILTER (bearer IS NULL) AS endpoint,
    min(started) AS started, max(ended) AS ended,
    max(number) - count(*) AS skipped, bool_or(is_last) AS is_ended,
    sum(primary_uplink) AS primary_uplink, sum(primary_downlink) AS primary_downlink,
    sum(secondary_uplink) AS secondary_uplink, sum(secondary_downlink) AS secondary_downlink,
    sum(signalling_uplink) AS signalling_uplink, sum(signalling_downlink) AS signalling_downlink
FROM reports JOIN distinct_reports USING (report)
GROUP BY bearer, enb_address, enb_teid, accounting_start;

CREATE TABLE reported AS
SELECT bearer, count(*) AS chains, count(*) FILTER (NOT is_ended) AS unended,
    sum(COLUMNS('skipped|uplink|downlink'))
FROM chains WHERE bearer IS NOT NULL GROUP BY ALL;

CREATE TABLE stays AS
SELECT bearer, count(*) AS stays
FROM (
    SELECT DISTINCT bearer, enb_address, enb_teid, connected
    FROM tunnels JOIN owners USING (record) WHERE connected IS NOT NULL
)
GROUP BY ALL;

-- Reports that reached one gateway only. Where a gateway has none at all, it is switched off.
CREATE TABLE unrelayed AS
WITH copies AS (
    SELECT * FROM distinct_reports JOIN bearers USING (bearer) WHERE in_enb IS NULL
), storing AS (
    SELECT pgw_address, count(in_sgw) > 0 AS sgw_stores, count(in_pgw) > 0 AS pgw_stores
    FROM copies GROUP BY ALL
)
SELECT bearer,
    count(*) FILTER (sgw_stores AND in_sgw IS NULL) AS not_in_sgw,
    count(*) FILTER (pgw_stores AND in_pgw IS NULL) AS not_in_pgw
FROM copies JOIN storing USING (pgw_address) WHERE in_sgw IS NULL OR in_pgw IS NULL GROUP BY ALL;

CREATE VIEW findings AS
WITH joined AS (
    SELECT *,
        chains IS NOT NULL AND coalesce(greatest(listed_uplink, listed_downlink), 0) = 0
            AS is_measured,
        known_sum(secondary_uplink, listed_uplink) AS second_up,
        known_sum(secondary_downlink, listed_downlink) AS second_down,
        coalesce(primary_uplink, 0) + second_up AS ran_uplink,
        coalesce(primary_downlink, 0) + second_down AS ran_downlink,
        coalesce(ran_uplink, ran_downlink) IS NOT NULL AS is_reported
    FROM bearers JOIN gateways USING (bearer)
    LEFT JOIN reported USING (bearer) LEFT JOIN stays USING (bearer)
    LEFT JOIN unrelayed USING (bearer)
)
SELECT imsi, pgw_address, charging_id, uplink, downlink,
    second_up AS secondary_uplink, second_down AS secondary_downlink,
    CASE WHEN is_measured THEN primary_uplink WHEN second_up > uplink THEN 0 ELSE uplink - second_up END
        AS primary_uplink,
    CASE WHEN is_measured THEN primary_downlink WHEN second_down > downlink THEN 0 ELSE downlink - second_down END
        AS primary_downlink,
    CASE WHEN is_measured THEN 'measured' WHEN is_reported THEN 'derived' END AS primary_basis,
    signalling_uplink, signalling_downlink,
    -- The secondary cells of the eNB's own reports are all unlicensed.
    known_sum(joined.secondary_uplink, listed_unlicensed_uplink) AS unlicensed_uplink,
    known_sum(joined.secondary_downlink, listed_unlicensed_downlink) AS unlicensed_downlink,
    as_time(began) AS opened,

    nullif(concat_ws('; ',
        if(exceeds(ran_uplink, coalesce(uplink, 0)),
            'uplink octets reported above the total: ' || ran_uplink - coalesce(uplink, 0), NULL),
        if(exceeds(ran_downlink, coalesce(downlink, 0)),
            'downlink octets reported above the total: ' || ran_downlink - coalesce(downlink, 0), NULL)
    ), '') AS excess,

    -- A gateway's absence tells something only if some of its records were given.
    CASE
        WHEN NOT has_sgw AND (SELECT bool_or(has_sgw) FROM gateways) THEN 'no SGW-CDR'
        WHEN NOT has_pgw AND (SELECT bool_or(has_pgw) FROM gateways) THEN 'no PGW-CDR'
    END AS orphan,

    nullif(concat_ws('; ',
        if(NOT is_reported AND greatest(uplink, downlink, if(is_closed, stays, 0)) > 0,
            'no RAN report', NULL),
        if(is_measured AND exceeds(uplink, ran_uplink),
            'uplink octets in no report: ' || uplink - ran_uplink, NULL),
        if(is_measured AND exceeds(downlink, ran_downlink),
            'downlink octets in no report: ' || downlink - ran_downlink, NULL),
        if(skipped > 0, 'report numbers skipped: ' || skipped, NULL),
        if(is_closed AND unended > 0, 'stays at an eNB with no last report: ' || unended, NULL),
        if(is_closed AND is_measured AND stays > chains,
            'stays at an eNB with no report: ' || stays - chains, NULL),
        if(has_sgw AND not_in_sgw > 0, 'reports in no SGW-CDR: ' || not_in_sgw, NULL),
        if(has_pgw AND not_in_pgw > 0, 'reports in no PGW-CDR: ' || not_in_pgw, NULL),
        if(listed_apart > 0, 'secondary octets at one gateway only: ' || listed_apart, NULL),
        if(exceeds(uplink, least_uplink) OR exceeds(downlink, least_downlink),
            if(is_sgw_less, 'octets in no SGW-CDR: ', 'octets in no PGW-CDR: ')
                || uplink - least_uplink + downlink - least_downlink, NULL)
    ), '') AS missing,

    -- The standard's reports have no numbers: a gap may be a loss, or a time with nothing to report.
    if(NOT is_measured AND gap_seconds > 0, 'seconds between secondary reports: ' || gap_seconds, NULL)
        AS remark
FROM joined;

CREATE TABLE result AS
SELECT * EXCLUDE (excess, orphan, missing, remark),
    CASE
        WHEN excess IS NOT NULL THEN 'excess'
        WHEN orphan IS NOT NULL THEN 'orphan'
        WHEN missing IS NOT NULL THEN 'missing_report'
        ELSE 'matched'
    END AS status,
    nullif(concat_ws('; ', excess, orphan, missing, remark), '') AS detail
FROM findings
UNION ALL BY NAME
-- These octets may be in some bearer's total too, so an orphan has no total of its own.
SELECT COLUMNS('uplink|downlink'), 'measured' AS primary_basis, 'orphan' AS status,
    secondary_uplink AS unlicensed_uplink, secondary_downlink AS unlicensed_downlink,
    concat(
        'no SGW-CDR has ', endpoint, ', which eNB ', enb_address, ' used from ',
        as_time(started), ' to ', as_time(ended)
    ) AS detail
FROM chains WHERE bearer IS NULL;
