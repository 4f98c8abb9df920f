-- Each SIM's use, counted from one record type wherever several describe it.

CREATE VIEW used AS
SELECT *,
    CASE
        WHEN messages IS NOT NULL THEN 'messages'
        WHEN is_call THEN 'calls'
        WHEN events IS NOT NULL THEN 'events'
        WHEN service IS NOT NULL OR family = 'multicast' THEN 'multicast'
        ELSE 'data'
    END AS kind,
    -- Every node on a call's path knows the number, and every node on a bearer's the IMSI.
    coalesce(if(family = 'ims', msisdn, NULL), imsi, msisdn, subscriber, '') AS sim,
    coalesce(uplink + downlink, uplink, downlink) AS octets,
    coalesce(octets, seconds, messages, events, units) AS amount
FROM lines_of_all_customers;  -- So one customer's statement is their part of the whole one.

-- A container that began earlier counts here too, or the next node's would bill its octets again.
CREATE TABLE views AS
SELECT sim, family, kind, rank, coalesce(sum(amount) FILTER (is_in_period), 0) AS amount,
    rank = min(rank) OVER (PARTITION BY sim, family, kind) AS is_billed
FROM used
WHERE used.amount > 0 AND rank IS NOT NULL AND (is_in_period OR started < $since AND ended > $since)
GROUP BY sim, family, kind, rank;

CREATE VIEW judged AS
SELECT used.*, coalesce(is_billed, false) AS is_billed
FROM used LEFT JOIN views USING (sim, family, kind, rank)
WHERE is_in_period AND is_wanted;

-- A call's record may name only the number. The list, or the SIM's other records, give its IMSI.
CREATE TABLE numbered_sims AS
SELECT customer AS owner, msisdn AS number, min(imsi) AS its_imsi
FROM (SELECT customer, imsi, msisdn FROM judged UNION ALL FROM listed_sims)
GROUP BY ALL HAVING count(DISTINCT imsi) = 1;

CREATE VIEW billed AS
SELECT judged.* REPLACE (coalesce(imsi, its_imsi) AS imsi)
FROM judged LEFT JOIN numbered_sims ON msisdn = number AND customer IS NOT DISTINCT FROM owner
WHERE is_billed;

CREATE TABLE detail AS
SELECT customer, imsi, min(msisdn) AS msisdn,
    if(coalesce(imsi, msisdn) IS NULL, coalesce(subscriber, chargeable_party), NULL) AS party,
    plmn $keys,
    sum(uplink) FILTER (kind = 'data') AS uplink,
    sum(downlink) FILTER (kind = 'data') AS downlink,
    sum(octets) FILTER (kind = 'data') AS octets,
    -- An IMSI begins with the code of its home network (TS 23.003 2.2).
    sum(octets) FILTER (kind = 'data' AND NOT starts_with(imsi, replace(plmn, '-', '')))
        AS roaming_octets,
    sum(unlicensed_uplink + unlicensed_downlink) AS unlicensed_octets,
    sum(octets) FILTER (kind = 'multicast') AS multicast_octets,
    sum(seconds) FILTER (NOT coalesce(is_call, false)) AS data_seconds,
    sum(seconds) FILTER (is_call AND NOT (is_called OR is_incoming)) AS seconds_out,
    sum(seconds) FILTER (is_call AND (is_called OR is_incoming)) AS seconds_in,
    sum(messages) FILTER (result = 'success' AND NOT (is_called OR is_incoming)) AS messages_out,
    sum(messages) FILTER (result = 'success' AND (is_called OR is_incoming)) AS messages_in,
    sum(messages) FILTER (result <> 'success') AS messages_failed,
    sum(units) AS units,
    sum(events) FILTER (result = 'success') AS events,
    sum(events) FILTER (result <> 'success') AS events_failed
FROM billed
GROUP BY customer, imsi, if(imsi IS NULL, msisdn, NULL), party, plmn $keys;

CREATE MACRO gigabytes(octets) AS (octets / 1e9)::DOUBLE;

-- A number that nothing ties to an IMSI may still be that of a SIM which is counted already.
CREATE MACRO count_sims(imsi, msisdn) AS greatest(count(DISTINCT imsi), count(DISTINCT msisdn));

CREATE VIEW by_sim AS SELECT *, gigabytes(octets) AS gigabytes FROM detail;

-- A customer with no usage has a row too.
CREATE TABLE by_customer AS
WITH sums AS (
    SELECT customer, count_sims(imsi, msisdn) AS sims, sum(COLUMNS('^($amounts)$$'))
    FROM (FROM detail UNION ALL BY NAME FROM customers) GROUP BY customer
)
SELECT *, gigabytes(octets) AS gigabytes FROM sums;

CREATE VIEW in_all AS
WITH sums AS (
    SELECT 'Total' AS customer, count_sims(imsi, msisdn) AS sims,
        sum(COLUMNS('^($amounts)$$'))
    FROM detail
)
SELECT *, gigabytes(octets) AS gigabytes FROM sums;

CREATE VIEW unbilled AS
SELECT record_type, count(DISTINCT record), sum(uplink), sum(downlink), sum(seconds),
    sum(messages), sum(events)
FROM judged WHERE NOT is_billed AND amount > 0 GROUP BY ALL ORDER BY ALL;

-- More than a hundredth over is not the loss between two nodes: records may be missing.
CREATE VIEW shortfalls AS
SELECT sim FROM views SEMI JOIN judged USING (sim) GROUP BY sim, family, kind
HAVING max(amount) * 100 > max(amount) FILTER (is_billed) * 101;
