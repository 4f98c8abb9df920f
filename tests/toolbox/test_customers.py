"""The customer list, as people keep it."""

import io
from datetime import UTC, date, datetime

import openpyxl
import pytest

from celltally.errors import UsageError
from celltally.toolbox.usage import customer_list
from celltally.toolbox.usage.customers import Party

SIM = "262011234567890"


def parsed(text, encoding="utf-8"):
    return customer_list.parse("sims.csv", text.encode(encoding), UTC)


def payer(customers, day=1, party=None, imsi=SIM, msisdn=None, apn=None):
    time = datetime(2026, 11, day, tzinfo=UTC).timestamp()
    terms = customers.of(Party(party, imsi, msisdn, apn))
    [name] = [name for since, until, name in terms if since <= time < until]
    return name


def workbook(*rows):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet()
    for row in rows:
        sheet.append(row)
    book.save(file := io.BytesIO())
    return customer_list.parse("sims.xlsx", file.getvalue(), UTC)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        f"customer,imsi\nMüller,{SIM}\n",
        f"SIMs, 2026\r\n\r\nNote; IMSI ;CUSTOMER\r\n;;\r\nx;'{SIM};Müller\r\n",
        'imsi\tCustomer\n="26201*"\t"Müller"\n',
        "customer,imsi\nMüller,2.62011234567891E+14\nMÜLLER.,262011234567890.0\nTotal,524\n",
        "customer|imsi\nMüller|262011234567000 - 262011234567890\n",
    ],
)
def test_any_form_gives_the_same_customer(text, encoding):
    customers = parsed(text, encoding)
    assert (payer(customers), payer(customers, imsi="262021234567890")) == ("Müller", None)


@pytest.mark.parametrize(
    ("until", "since"),
    [
        ("2026-11-15", "2026-11-15"),
        ("2026-11-14", "2026-11-15 00:00"),
        ("15.11.2026", "15/11/2026"),
        ("11/15/26", "15 Nov 2026"),
    ],
)
def test_a_sim_moves_on_a_date(until, since):
    customers = parsed(f"customer,imsi,from,until\nA,{SIM},,{until}\nB,{SIM},{since},\n")
    assert [payer(customers, day) for day in (1, 14, 15, 30)] == ["A", "A", "B", "B"]


@pytest.mark.parametrize(("moved", "on_last_day"), [(14, "C"), (15, None)])
def test_every_until_of_a_list_means_what_its_moves_show(moved, on_last_day):
    customers = parsed(
        f"Customer name,IMSI,Start date,End date\nA,{SIM},,2026-11-{moved}\nB,{SIM},2026-11-15,\n"
        "C,262011234567891,,2026-11-30\n"
    )
    assert payer(customers, 30, imsi="262011234567891") == on_last_day
    [note] = customers.notes
    assert (
        "includes its day" if on_last_day else "row 4: `until` leaves 2026-11-30 out"
    ) in note.text


@pytest.mark.parametrize("name", ["Depot № 2", "Acme™", "€uro", "m² Homes"])
def test_a_name_keeps_its_signs(name):
    typed = f"{name} ".replace(" ", "\xa0")
    assert payer(parsed(f"customer,imsi\n{typed},{SIM}\n")) == name


def test_a_workbook_has_numbers_and_dates_of_its_own():
    rows = [["A", int(SIM), None, date(2026, 11, 2)], ["B", SIM, datetime(2026, 11, 2)]]
    customers = workbook(
        ["SIMs"], [], ["Customer", "IMSI", "From", "Until"], *rows, ["C", 10**12 + 10**10 + 1]
    )
    assert [payer(customers, 1), payer(customers, 2)] == ["A", "B"]
    assert payer(customers, imsi="001010000000001") == "C"
    with pytest.raises(UsageError, match="row 3: a spreadsheet has rounded"):
        workbook([], ["customer", "imsi"], ["A", 2.62011e14])


def test_the_narrowest_claim_and_the_first_column_decide():
    customers = parsed(
        f"customer,imsi,msisdn,apn,chargeable_party\nOne,{SIM},,,\nAll,26201*,,,\n"
        "Phone,,+49 (0)170 1234567,,\nNet,,,IoT-a.example,\nApp,,,,acme\n"
    )
    assert payer(customers, apn="iot-a.example") == "One"
    assert payer(customers, imsi="262011234567891") == "All"
    assert payer(customers, imsi=None, msisdn="491701234567", apn="iot-a.example") == "Phone"
    assert payer(customers, imsi="001010000000001", apn="iot-a.example") == "Net"
    assert payer(customers, party="acme") == "App"
    assert f"row 2 takes {SIM} for One, out of 26201*" in str(customers.notes[0])


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("A,2.62011E+14", "row 3: a spreadsheet has rounded the imsi to 2.62011E"),
        (f"A,{SIM}\nB,{SIM}", f"row 4: imsi {SIM} is given to B, while row 3"),
        (f"A,{SIM},,2026-11-16\nB,{SIM},2026-11-15", "row 4: .* while row 3"),
        ("A,262010000000000-262010000000009\nB,262010000000009-262010000000019", "row 4: .* row 3"),
        ("A,262010000000009-262010000000000", "row 3: .* is no range"),
        (f"A,{SIM},01/02/2026", "row 3: 01/02/2026 could have the day or the month first"),
        (f"A,{SIM},November", "row 3: 'November' is not a date"),
        (f"A,{SIM},2026-11-02,2026-11-01", "row 3: `until` is not after `from`"),
        (f",{SIM}", "row 3: .* has no customer"),
        ("A,26201", "row 3: the imsi 26201 has 5 digits"),
        ("A,n/a", "row 3: 'n/a' is not an imsi"),
        ("", "no rows under a header"),
    ],
)
def test_a_doubtful_row_is_named(rows, words):
    with pytest.raises(UsageError, match=words):
        parsed(f"\ncustomer,imsi,from,until\n{rows}\n")
