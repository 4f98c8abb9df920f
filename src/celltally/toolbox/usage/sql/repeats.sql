-- A record with the same octets as an earlier one is dropped, and noted in `repeats`.
-- The parts of one record share its digest, and differ in charging id.

CREATE TABLE repeats AS
WITH originals AS (
    SELECT digest, charging_id, min(record) AS record, min(file) AS file
    FROM records GROUP BY ALL HAVING count(*) > 1
)
SELECT r.record, r.digest, r.file, o.file AS original,
    row_number() OVER (PARTITION BY r.digest, r.charging_id ORDER BY r.record) AS copy
FROM records r
JOIN originals o ON r.digest = o.digest AND r.charging_id IS NOT DISTINCT FROM o.charging_id
WHERE r.record > o.record;

DELETE FROM records    WHERE record IN (SELECT record FROM repeats);
DELETE FROM reports    WHERE record IN (SELECT record FROM repeats);
DELETE FROM tunnels    WHERE record IN (SELECT record FROM repeats);
DELETE FROM containers WHERE record IN (SELECT record FROM repeats);
DELETE FROM events     WHERE record IN (SELECT record FROM repeats);
DELETE FROM shares     WHERE record IN (SELECT record FROM repeats);
