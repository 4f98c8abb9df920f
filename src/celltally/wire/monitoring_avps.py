"""The project's AVP for Monitoring Events. It has no M flag, so a standard CDF skips it."""

from celltally.wire.diameter import DICTIONARY, OCTETS, Avp

# It holds the BER of one ManagementExtension (TS 32.298).
RECORD_EXTENSION = Avp("Record-Extension", 1, 32473, OCTETS, m_flag=False)

DICTIONARY[RECORD_EXTENSION.key] = RECORD_EXTENSION
