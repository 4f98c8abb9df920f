-- The lines of the subscribers and record types that were asked for, each with its customer.

CREATE VIEW lines_of_all_customers AS
SELECT l.*, t.* EXCLUDE (record_type), p.customer, coalesce(p.is_wanted, true) AS is_wanted,
    periods.month, periods.day, periods.hour,
    coalesce(l.started, $never) >= $since AND coalesce(l.started, $never) < $until
        AND (l.started IS NOT NULL OR NOT $has_period) AS is_in_period
FROM all_lines l
JOIN types t USING (record_type)
LEFT JOIN periods ON l.started // $period_s = periods.period
LEFT JOIN payers p
    ON l.imsi IS NOT DISTINCT FROM p.imsi
    AND l.msisdn IS NOT DISTINCT FROM p.msisdn
    AND l.subscriber IS NOT DISTINCT FROM p.subscriber
    AND l.apn IS NOT DISTINCT FROM p.apn
    AND l.chargeable_party IS NOT DISTINCT FROM p.chargeable_party
    AND coalesce(l.started, $never) >= p.valid_from AND coalesce(l.started, $never) < p.valid_until
WHERE p.valid_from IS NOT NULL OR NOT $has_subscribers;

CREATE VIEW lines AS FROM lines_of_all_customers WHERE is_wanted;

-- What a total should tell of itself, for each record type.
CREATE TABLE remarks AS
WITH marked AS (
    SELECT record_type, record, uplink, downlink, messages, events,
    if(is_call, seconds, NULL) AS seconds, unnest([
        if(is_in_period, 'counted', NULL),
        if(is_in_period AND NOT is_known, 'no_table', NULL),
        if(is_in_period AND $has_customers AND customer IS NULL AND is_known, 'no_customer', NULL),
        if($has_period AND started IS NULL, if(is_known, 'no_time', 'no_table'), NULL),
        if(is_in_period AND is_undirected, 'undirected', NULL),
        if(is_in_period AND is_flow AND NOT $by_flow AND coalesce(uplink, downlink) IS NOT NULL,
            'by_flow', NULL),
        if(is_in_period AND ended > $until, 'runs_on', NULL),
        if(started < $since AND ended > $since, 'began_before', NULL)
    ]) AS topic
    FROM lines
)
SELECT topic, record_type, count(DISTINCT record) AS records,
    sum(uplink) AS uplink, sum(downlink) AS downlink, sum(seconds) AS seconds,
    sum(messages) AS messages, sum(events) AS events
FROM marked WHERE topic IS NOT NULL GROUP BY ALL;

CREATE VIEW excesses AS
SELECT DISTINCT bearer FROM lines WHERE basis <> 'unreported' AND role <> 'radio'
GROUP BY bearer, record_type
HAVING bool_or(is_in_period) AND (
    sum(secondary_uplink) > coalesce(sum(uplink), 0)
    OR sum(secondary_downlink) > coalesce(sum(downlink), 0)
);

CREATE VIEW short_sessions AS FROM short_views SEMI JOIN (FROM lines WHERE is_in_period) USING (bearer);

-- What the gateway counted for a bearer with the RAN's own reports, beyond what those hold.
CREATE VIEW unsplit AS
SELECT bearer, max(octets) AS octets FROM (
    SELECT bearer, coalesce(sum(downlink), 0) - sum(primary_downlink) - sum(secondary_downlink) AS octets
    FROM lines WHERE basis = 'measured' AND role <> 'radio'
    GROUP BY bearer, record_type HAVING bool_or(is_in_period)
) WHERE octets > 0 GROUP BY bearer;
