# Kernel: compiled by mypyc.
"""The dictionary of Diameter AVPs (attribute-value pairs).

A constant is its AVP's name, less any leading "3GPP-".
"""

from typing import Final

from celltally.wire.diameter import (
    ADDRESS,
    DICTIONARY,
    ENUMERATED,
    GROUPED,
    IDENTITY,
    INTEGER32,
    OCTETS,
    TEXT,
    TIME,
    UNSIGNED32,
    UNSIGNED64,
    Avp,
)

IETF: Final = 0
TGPP2: Final = 5535
TGPP: Final = 10415
ETSI: Final = 13019

# RFC 6733, RFC 7155 and RFC 4006
USER_NAME: Final = Avp("User-Name", 1, IETF, TEXT)
CALLED_STATION_ID: Final = Avp("Called-Station-Id", 30, IETF, TEXT)
ACCT_DELAY_TIME: Final = Avp("Acct-Delay-Time", 41, IETF, UNSIGNED32)
EVENT_TIMESTAMP: Final = Avp("Event-Timestamp", 55, IETF, TIME)
ACCT_INTERIM_INTERVAL: Final = Avp("Acct-Interim-Interval", 85, IETF, UNSIGNED32)
HOST_IP_ADDRESS: Final = Avp("Host-IP-Address", 257, IETF, ADDRESS)
AUTH_APPLICATION_ID: Final = Avp("Auth-Application-Id", 258, IETF, UNSIGNED32)
ACCT_APPLICATION_ID: Final = Avp("Acct-Application-Id", 259, IETF, UNSIGNED32)
VENDOR_SPECIFIC_APPLICATION_ID: Final = Avp("Vendor-Specific-Application-Id", 260, IETF, GROUPED)
SESSION_ID: Final = Avp("Session-Id", 263, IETF, TEXT)
ORIGIN_HOST: Final = Avp("Origin-Host", 264, IETF, IDENTITY)
SUPPORTED_VENDOR_ID: Final = Avp("Supported-Vendor-Id", 265, IETF, UNSIGNED32)
VENDOR_ID: Final = Avp("Vendor-Id", 266, IETF, UNSIGNED32)
RESULT_CODE: Final = Avp("Result-Code", 268, IETF, UNSIGNED32)
PRODUCT_NAME: Final = Avp("Product-Name", 269, IETF, TEXT, m_flag=False)
DISCONNECT_CAUSE: Final = Avp("Disconnect-Cause", 273, IETF, ENUMERATED)
ORIGIN_STATE_ID: Final = Avp("Origin-State-Id", 278, IETF, UNSIGNED32)
FAILED_AVP: Final = Avp("Failed-AVP", 279, IETF, GROUPED)
ERROR_MESSAGE: Final = Avp("Error-Message", 281, IETF, TEXT, m_flag=False)
ROUTE_RECORD: Final = Avp("Route-Record", 282, IETF, IDENTITY)
DESTINATION_REALM: Final = Avp("Destination-Realm", 283, IETF, IDENTITY)
PROXY_INFO: Final = Avp("Proxy-Info", 284, IETF, GROUPED)
DESTINATION_HOST: Final = Avp("Destination-Host", 293, IETF, IDENTITY)
ORIGIN_REALM: Final = Avp("Origin-Realm", 296, IETF, IDENTITY)
EXPERIMENTAL_RESULT: Final = Avp("Experimental-Result", 297, IETF, GROUPED)
EXPERIMENTAL_RESULT_CODE: Final = Avp("Experimental-Result-Code", 298, IETF, UNSIGNED32)
ACCOUNTING_INPUT_OCTETS: Final = Avp("Accounting-Input-Octets", 363, IETF, UNSIGNED64)
ACCOUNTING_OUTPUT_OCTETS: Final = Avp("Accounting-Output-Octets", 364, IETF, UNSIGNED64)
RATING_GROUP: Final = Avp("Rating-Group", 432, IETF, UNSIGNED32)
SERVICE_IDENTIFIER: Final = Avp("Service-Identifier", 439, IETF, UNSIGNED32)
SUBSCRIPTION_ID: Final = Avp("Subscription-Id", 443, IETF, GROUPED)
SUBSCRIPTION_ID_DATA: Final = Avp("Subscription-Id-Data", 444, IETF, TEXT)
SUBSCRIPTION_ID_TYPE: Final = Avp("Subscription-Id-Type", 450, IETF, ENUMERATED)
USER_EQUIPMENT_INFO: Final = Avp("User-Equipment-Info", 458, IETF, GROUPED, m_flag=False)
USER_EQUIPMENT_INFO_TYPE: Final = Avp(
    "User-Equipment-Info-Type", 459, IETF, ENUMERATED, m_flag=False
)
USER_EQUIPMENT_INFO_VALUE: Final = Avp("User-Equipment-Info-Value", 460, IETF, OCTETS, m_flag=False)
SERVICE_CONTEXT_ID: Final = Avp("Service-Context-Id", 461, IETF, TEXT)
ACCOUNTING_RECORD_TYPE: Final = Avp("Accounting-Record-Type", 480, IETF, ENUMERATED)
ACCOUNTING_RECORD_NUMBER: Final = Avp("Accounting-Record-Number", 485, IETF, UNSIGNED32)

# TS 29.061
CHARGING_ID: Final = Avp("3GPP-Charging-Id", 2, TGPP, OCTETS)
PDP_TYPE: Final = Avp("3GPP-PDP-Type", 3, TGPP, ENUMERATED)
GGSN_MCC_MNC: Final = Avp("3GPP-GGSN-MCC-MNC", 9, TGPP, TEXT)
SELECTION_MODE: Final = Avp("3GPP-Selection-Mode", 12, TGPP, TEXT)
CHARGING_CHARACTERISTICS: Final = Avp("3GPP-Charging-Characteristics", 13, TGPP, TEXT)
SGSN_MCC_MNC: Final = Avp("3GPP-SGSN-MCC-MNC", 18, TGPP, TEXT)
RAT_TYPE: Final = Avp("3GPP-RAT-Type", 21, TGPP, OCTETS)
USER_LOCATION_INFO: Final = Avp("3GPP-User-Location-Info", 22, TGPP, OCTETS)
MS_TIMEZONE: Final = Avp("3GPP-MS-TimeZone", 23, TGPP, OCTETS)
TMGI: Final = Avp("TMGI", 900, TGPP, OCTETS)
REQUIRED_MBMS_BEARER_CAPABILITIES: Final = Avp("Required-MBMS-Bearer-Capabilities", 901, TGPP, TEXT)
MBMS_SERVICE_AREA: Final = Avp("MBMS-Service-Area", 903, TGPP, OCTETS)
MBMS_SERVICE_TYPE: Final = Avp("MBMS-Service-Type", 906, TGPP, ENUMERATED)
MBMS_2G_3G_INDICATOR: Final = Avp("MBMS-2G-3G-Indicator", 907, TGPP, ENUMERATED)
MBMS_SESSION_IDENTITY: Final = Avp("MBMS-Session-Identity", 908, TGPP, OCTETS)
RAI: Final = Avp("RAI", 909, TGPP, TEXT)
CN_IP_MULTICAST_DISTRIBUTION: Final = Avp("CN-IP-Multicast-Distribution", 921, TGPP, ENUMERATED)
MBMS_DATA_TRANSFER_START: Final = Avp("MBMS-Data-Transfer-Start", 929, TGPP, UNSIGNED64)
MBMS_DATA_TRANSFER_STOP: Final = Avp("MBMS-Data-Transfer-Stop", 930, TGPP, UNSIGNED64)

# TS 29.212 and TS 29.214
MAX_REQUESTED_BANDWIDTH_DL: Final = Avp("Max-Requested-Bandwidth-DL", 515, TGPP, UNSIGNED32)
MAX_REQUESTED_BANDWIDTH_UL: Final = Avp("Max-Requested-Bandwidth-UL", 516, TGPP, UNSIGNED32)
CHARGING_RULE_BASE_NAME: Final = Avp("Charging-Rule-Base-Name", 1004, TGPP, TEXT)
QOS_INFORMATION: Final = Avp("QoS-Information", 1016, TGPP, GROUPED)
GUARANTEED_BITRATE_DL: Final = Avp("Guaranteed-Bitrate-DL", 1025, TGPP, UNSIGNED32)
GUARANTEED_BITRATE_UL: Final = Avp("Guaranteed-Bitrate-UL", 1026, TGPP, UNSIGNED32)
QOS_CLASS_IDENTIFIER: Final = Avp("QoS-Class-Identifier", 1028, TGPP, ENUMERATED)
ALLOCATION_RETENTION_PRIORITY: Final = Avp("Allocation-Retention-Priority", 1034, TGPP, GROUPED)
APN_AGGREGATE_MAX_BITRATE_DL: Final = Avp(
    "APN-Aggregate-Max-Bitrate-DL", 1040, TGPP, UNSIGNED32, m_flag=False
)
APN_AGGREGATE_MAX_BITRATE_UL: Final = Avp(
    "APN-Aggregate-Max-Bitrate-UL", 1041, TGPP, UNSIGNED32, m_flag=False
)
PRIORITY_LEVEL: Final = Avp("Priority-Level", 1046, TGPP, UNSIGNED32)
PRE_EMPTION_CAPABILITY: Final = Avp("Pre-emption-Capability", 1047, TGPP, ENUMERATED)
PRE_EMPTION_VULNERABILITY: Final = Avp("Pre-emption-Vulnerability", 1048, TGPP, ENUMERATED)

# TS 32.299
GGSN_ADDRESS: Final = Avp("GGSN-Address", 847, TGPP, ADDRESS)
CHARGED_PARTY: Final = Avp("Charged-Party", 857, TGPP, TEXT)
NODE_FUNCTIONALITY: Final = Avp("Node-Functionality", 862, TGPP, ENUMERATED)
SERVICE_INFORMATION: Final = Avp("Service-Information", 873, TGPP, GROUPED)
PS_INFORMATION: Final = Avp("PS-Information", 874, TGPP, GROUPED)
IMS_INFORMATION: Final = Avp("IMS-Information", 876, TGPP, GROUPED)
MBMS_INFORMATION: Final = Avp("MBMS-Information", 880, TGPP, GROUPED)
FILE_REPAIR_SUPPORTED: Final = Avp("File-Repair-Supported", 1224, TGPP, ENUMERATED)
MBMS_USER_SERVICE_TYPE: Final = Avp("MBMS-User-Service-Type", 1225, TGPP, ENUMERATED)
PDP_ADDRESS: Final = Avp("PDP-Address", 1227, TGPP, ADDRESS)
SGSN_ADDRESS: Final = Avp("SGSN-Address", 1228, TGPP, ADDRESS)
RAN_END_TIMESTAMP: Final = Avp("RAN-End-Timestamp", 1301, TGPP, TIME)
RAN_SECONDARY_RAT_USAGE_REPORT: Final = Avp("RAN-Secondary-RAT-Usage-Report", 1302, TGPP, GROUPED)
RAN_START_TIMESTAMP: Final = Avp("RAN-Start-Timestamp", 1303, TGPP, TIME)
SECONDARY_RAT_TYPE: Final = Avp("Secondary-RAT-Type", 1304, TGPP, OCTETS)
CHANGE_CONDITION: Final = Avp("Change-Condition", 2037, TGPP, INTEGER32)
CHANGE_TIME: Final = Avp("Change-Time", 2038, TGPP, TIME)
DIAGNOSTICS: Final = Avp("Diagnostics", 2039, TGPP, INTEGER32)
SERVICE_DATA_CONTAINER: Final = Avp("Service-Data-Container", 2040, TGPP, GROUPED)
START_TIME: Final = Avp("Start-Time", 2041, TGPP, TIME)
STOP_TIME: Final = Avp("Stop-Time", 2042, TGPP, TIME)
TIME_FIRST_USAGE: Final = Avp("Time-First-Usage", 2043, TGPP, TIME)
TIME_LAST_USAGE: Final = Avp("Time-Last-Usage", 2044, TGPP, TIME)
TIME_USAGE: Final = Avp("Time-Usage", 2045, TGPP, UNSIGNED32)
TRAFFIC_DATA_VOLUMES: Final = Avp("Traffic-Data-Volumes", 2046, TGPP, GROUPED)
SERVING_NODE_TYPE: Final = Avp("Serving-Node-Type", 2047, TGPP, ENUMERATED)
PDN_CONNECTION_CHARGING_ID: Final = Avp("PDN-Connection-Charging-ID", 2050, TGPP, UNSIGNED32)
DYNAMIC_ADDRESS_FLAG: Final = Avp("Dynamic-Address-Flag", 2051, TGPP, ENUMERATED)
LOCAL_SEQUENCE_NUMBER: Final = Avp("Local-Sequence-Number", 2063, TGPP, UNSIGNED32)
NODE_ID: Final = Avp("Node-Id", 2064, TGPP, TEXT)
SGW_CHANGE: Final = Avp("SGW-Change", 2065, TGPP, ENUMERATED)
CHARGING_CHARACTERISTICS_SELECTION_MODE: Final = Avp(
    "Charging-Characteristics-Selection-Mode", 2066, TGPP, ENUMERATED
)
SGW_ADDRESS: Final = Avp("SGW-Address", 2067, TGPP, ADDRESS)
MBMS_GW_ADDRESS: Final = Avp("MBMS-GW-Address", 2307, TGPP, ADDRESS)
CSG_ACCESS_MODE: Final = Avp("CSG-Access-Mode", 2317, TGPP, ENUMERATED)
CSG_MEMBERSHIP_INDICATION: Final = Avp("CSG-Membership-Indication", 2318, TGPP, ENUMERATED)
USER_CSG_INFORMATION: Final = Avp("User-CSG-Information", 2319, TGPP, GROUPED)
MBMS_CHARGED_PARTY: Final = Avp("MBMS-Charged-Party", 2323, TGPP, ENUMERATED)
PDP_ADDRESS_PREFIX_LENGTH: Final = Avp("PDP-Address-Prefix-Length", 2606, TGPP, UNSIGNED32)
MONITORING_EVENT_CONFIGURATION_ACTIVITY: Final = Avp(
    "Monitoring-Event-Configuration-Activity", 3919, TGPP, INTEGER32
)
MONITORING_EVENT_REPORT_DATA: Final = Avp("Monitoring-Event-Report-Data", 3920, TGPP, GROUPED)
MONITORING_EVENT_INFORMATION: Final = Avp("Monitoring-Event-Information", 3921, TGPP, GROUPED)
MONITORING_EVENT_FUNCTIONALITY: Final = Avp("Monitoring-Event-Functionality", 3922, TGPP, INTEGER32)
MONITORING_EVENT_REPORT_NUMBER: Final = Avp(
    "Monitoring-Event-Report-Number", 3923, TGPP, UNSIGNED32
)

# The rest of PS-Information and its containers: TS 32.299, and what it draws on
NSAPI: Final = Avp("3GPP-NSAPI", 10, TGPP, OCTETS)
CAMEL_CHARGING_INFO: Final = Avp("3GPP-CAMEL-Charging-Info", 24, TGPP, OCTETS)
LOGICAL_ACCESS_ID: Final = Avp("Logical-Access-ID", 302, ETSI, OCTETS)
PHYSICAL_ACCESS_ID: Final = Avp("Physical-Access-ID", 313, ETSI, TEXT)
AF_CHARGING_IDENTIFIER: Final = Avp("AF-Charging-Identifier", 505, TGPP, OCTETS)
FLOW_NUMBER: Final = Avp("Flow-Number", 509, TGPP, UNSIGNED32)
FLOWS: Final = Avp("Flows", 510, TGPP, GROUPED)
MEDIA_COMPONENT_NUMBER: Final = Avp("Media-Component-Number", 518, TGPP, UNSIGNED32)
SPONSOR_IDENTITY: Final = Avp("Sponsor-Identity", 531, TGPP, TEXT)
APPLICATION_SERVICE_PROVIDER_IDENTITY: Final = Avp(
    "Application-Service-Provider-Identity", 532, TGPP, TEXT
)
EXTENDED_MAX_REQUESTED_BW_DL: Final = Avp("Extended-Max-Requested-BW-DL", 554, TGPP, UNSIGNED32)
EXTENDED_MAX_REQUESTED_BW_UL: Final = Avp("Extended-Max-Requested-BW-UL", 555, TGPP, UNSIGNED32)
CALLEE_INFORMATION: Final = Avp("Callee-Information", 565, TGPP, GROUPED)
PS_FURNISH_CHARGING_INFORMATION: Final = Avp("PS-Furnish-Charging-Information", 865, TGPP, GROUPED)
PS_FREE_FORMAT_DATA: Final = Avp("PS-Free-Format-Data", 866, TGPP, OCTETS)
PS_APPEND_FREE_FORMAT_DATA: Final = Avp("PS-Append-Free-Format-Data", 867, TGPP, ENUMERATED)
TDF_IP_ADDRESS: Final = Avp("TDF-IP-Address", 1091, TGPP, ADDRESS)
ADC_RULE_BASE_NAME: Final = Avp("ADC-Rule-Base-Name", 1095, TGPP, TEXT)
AF_CORRELATION_INFORMATION: Final = Avp("AF-Correlation-Information", 1276, TGPP, GROUPED)
CIVIC_ADDRESS_INFORMATION: Final = Avp("Civic-Address-Information", 1305, TGPP, TEXT)
WLAN_OPERATOR_ID: Final = Avp("WLAN-Operator-Id", 1306, TGPP, GROUPED)
WLAN_OPERATOR_NAME: Final = Avp("WLAN-Operator-Name", 1307, TGPP, TEXT)
WLAN_PLMN_ID: Final = Avp("WLAN-PLMN-Id", 1308, TGPP, TEXT)
VOLTE_INFORMATION: Final = Avp("VoLTE-Information", 1323, TGPP, GROUPED)
MEID: Final = Avp("3GPP2-MEID", 1471, TGPP, OCTETS)
SSID: Final = Avp("SSID", 1524, TGPP, TEXT)
DYNAMIC_ADDRESS_FLAG_EXTENSION: Final = Avp(
    "Dynamic-Address-Flag-Extension", 2068, TGPP, ENUMERATED
)
IMSI_UNAUTHENTICATED_FLAG: Final = Avp("IMSI-Unauthenticated-Flag", 2308, TGPP, ENUMERATED)
LOW_PRIORITY_INDICATOR: Final = Avp("Low-Priority-Indicator", 2602, TGPP, ENUMERATED)
TWAN_USER_LOCATION_INFO: Final = Avp("TWAN-User-Location-Info", 2714, TGPP, GROUPED)
BSSID: Final = Avp("BSSID", 2716, TGPP, TEXT)
UE_LOCAL_IP_ADDRESS: Final = Avp("UE-Local-IP-Address", 2805, TGPP, ADDRESS)
UDP_SOURCE_PORT: Final = Avp("UDP-Source-Port", 2806, TGPP, UNSIGNED32)
USER_LOCATION_INFO_TIME: Final = Avp("User-Location-Info-Time", 2812, TGPP, TIME)
RAN_NAS_RELEASE_CAUSE: Final = Avp("RAN-NAS-Release-Cause", 2819, TGPP, OCTETS)
PRESENCE_REPORTING_AREA_ELEMENTS_LIST: Final = Avp(
    "Presence-Reporting-Area-Elements-List", 2820, TGPP, OCTETS
)
PRESENCE_REPORTING_AREA_IDENTIFIER: Final = Avp(
    "Presence-Reporting-Area-Identifier", 2821, TGPP, OCTETS
)
PRESENCE_REPORTING_AREA_INFORMATION: Final = Avp(
    "Presence-Reporting-Area-Information", 2822, TGPP, GROUPED
)
PRESENCE_REPORTING_AREA_STATUS: Final = Avp(
    "Presence-Reporting-Area-Status", 2823, TGPP, UNSIGNED32
)
FIXED_USER_LOCATION_INFO: Final = Avp("Fixed-User-Location-Info", 2825, TGPP, GROUPED)
NBIFOM_MODE: Final = Avp("NBIFOM-Mode", 2830, TGPP, ENUMERATED)
NBIFOM_SUPPORT: Final = Avp("NBIFOM-Support", 2831, TGPP, ENUMERATED)
ACCESS_AVAILABILITY_CHANGE_REASON: Final = Avp(
    "Access-Availability-Change-Reason", 2833, TGPP, UNSIGNED32
)
TRAFFIC_STEERING_POLICY_IDENTIFIER_DL: Final = Avp(
    "Traffic-Steering-Policy-Identifier-DL", 2836, TGPP, OCTETS
)
TRAFFIC_STEERING_POLICY_IDENTIFIER_UL: Final = Avp(
    "Traffic-Steering-Policy-Identifier-UL", 2837, TGPP, OCTETS
)
TCP_SOURCE_PORT: Final = Avp("TCP-Source-Port", 2843, TGPP, UNSIGNED32)
EXTENDED_APN_AMBR_DL: Final = Avp("Extended-APN-AMBR-DL", 2848, TGPP, UNSIGNED32)
EXTENDED_APN_AMBR_UL: Final = Avp("Extended-APN-AMBR-UL", 2849, TGPP, UNSIGNED32)
EXTENDED_GBR_DL: Final = Avp("Extended-GBR-DL", 2850, TGPP, UNSIGNED32)
EXTENDED_GBR_UL: Final = Avp("Extended-GBR-UL", 2851, TGPP, UNSIGNED32)
PRESENCE_REPORTING_AREA_NODE: Final = Avp("Presence-Reporting-Area-Node", 2855, TGPP, UNSIGNED32)
CN_OPERATOR_SELECTION_ENTITY: Final = Avp("CN-Operator-Selection-Entity", 3421, TGPP, ENUMERATED)
EPDG_ADDRESS: Final = Avp("ePDG-Address", 3425, TGPP, ADDRESS)
ENHANCED_DIAGNOSTICS: Final = Avp("Enhanced-Diagnostics", 3901, TGPP, GROUPED)
TWAG_ADDRESS: Final = Avp("TWAG-Address", 3903, TGPP, ADDRESS)
UWAN_USER_LOCATION_INFO: Final = Avp("UWAN-User-Location-Info", 3918, TGPP, GROUPED)
RELATED_CHANGE_CONDITION_INFORMATION: Final = Avp(
    "Related-Change-Condition-Information", 3925, TGPP, GROUPED
)
CP_CIOT_EPS_OPTIMISATION_INDICATOR: Final = Avp(
    "CP-CIoT-EPS-Optimisation-Indicator", 3930, TGPP, ENUMERATED
)
SGI_PTP_TUNNELLING_METHOD: Final = Avp("SGi-PtP-Tunnelling-Method", 3931, TGPP, ENUMERATED)
UNI_PDU_CP_ONLY_FLAG: Final = Avp("UNI-PDU-CP-Only-Flag", 3932, TGPP, ENUMERATED)
APN_RATE_CONTROL: Final = Avp("APN-Rate-Control", 3933, TGPP, GROUPED)
APN_RATE_CONTROL_DOWNLINK: Final = Avp("APN-Rate-Control-Downlink", 3934, TGPP, GROUPED)
APN_RATE_CONTROL_UPLINK: Final = Avp("APN-Rate-Control-Uplink", 3935, TGPP, GROUPED)
ADDITIONAL_EXCEPTION_REPORTS: Final = Avp("Additional-Exception-Reports", 3936, TGPP, ENUMERATED)
RATE_CONTROL_MAX_MESSAGE_SIZE: Final = Avp("Rate-Control-Max-Message-Size", 3937, TGPP, UNSIGNED32)
RATE_CONTROL_MAX_RATE: Final = Avp("Rate-Control-Max-Rate", 3938, TGPP, UNSIGNED32)
RATE_CONTROL_TIME_UNIT: Final = Avp("Rate-Control-Time-Unit", 3939, TGPP, UNSIGNED32)
SCS_AS_ADDRESS: Final = Avp("SCS-AS-Address", 3940, TGPP, GROUPED)
SCS_ADDRESS: Final = Avp("SCS-Address", 3941, TGPP, ADDRESS)
SCS_REALM: Final = Avp("SCS-Realm", 3942, TGPP, IDENTITY)
SERVING_PLMN_RATE_CONTROL: Final = Avp("Serving-PLMN-Rate-Control", 4310, TGPP, GROUPED)
UPLINK_RATE_LIMIT: Final = Avp("Uplink-Rate-Limit", 4311, TGPP, UNSIGNED32)
DOWNLINK_RATE_LIMIT: Final = Avp("Downlink-Rate-Limit", 4312, TGPP, UNSIGNED32)
RRC_CAUSE_COUNTER: Final = Avp("RRC-Cause-Counter", 4318, TGPP, GROUPED)
COUNTER_VALUE: Final = Avp("Counter-Value", 4319, TGPP, UNSIGNED32)
RRC_COUNTER_TIMESTAMP: Final = Avp("RRC-Counter-Timestamp", 4320, TGPP, TIME)
CHARGING_PER_IP_CAN_SESSION_INDICATOR: Final = Avp(
    "Charging-Per-IP-CAN-Session-Indicator", 4400, TGPP, ENUMERATED
)
PS_DATA_OFF_STATUS: Final = Avp("3GPP-PS-Data-Off-Status", 4406, TGPP, ENUMERATED)
BSID: Final = Avp("3GPP2-BSID", 9010, TGPP2, TEXT)

# TS 29.272 and TS 29.217
TERMINAL_INFORMATION: Final = Avp("Terminal-Information", 1401, TGPP, GROUPED)
IMEI: Final = Avp("IMEI", 1402, TGPP, TEXT)
SOFTWARE_VERSION: Final = Avp("Software-Version", 1403, TGPP, TEXT)
CSG_ID: Final = Avp("CSG-Id", 1437, TGPP, UNSIGNED32)
EPS_LOCATION_INFORMATION: Final = Avp("EPS-Location-Information", 1496, TGPP, GROUPED, m_flag=False)
MME_LOCATION_INFORMATION: Final = Avp("MME-Location-Information", 1600, TGPP, GROUPED, m_flag=False)
SGSN_LOCATION_INFORMATION: Final = Avp(
    "SGSN-Location-Information", 1601, TGPP, GROUPED, m_flag=False
)
E_UTRAN_CELL_GLOBAL_IDENTITY: Final = Avp(
    "E-UTRAN-Cell-Global-Identity", 1602, TGPP, OCTETS, m_flag=False
)
TRACKING_AREA_IDENTITY: Final = Avp("Tracking-Area-Identity", 1603, TGPP, OCTETS, m_flag=False)
CELL_GLOBAL_IDENTITY: Final = Avp("Cell-Global-Identity", 1604, TGPP, OCTETS, m_flag=False)
ROUTING_AREA_IDENTITY: Final = Avp("Routing-Area-Identity", 1605, TGPP, OCTETS, m_flag=False)
LOCATION_AREA_IDENTITY: Final = Avp("Location-Area-Identity", 1606, TGPP, OCTETS, m_flag=False)
SERVICE_AREA_IDENTITY: Final = Avp("Service-Area-Identity", 1607, TGPP, OCTETS, m_flag=False)
GEOGRAPHICAL_INFORMATION: Final = Avp("Geographical-Information", 1608, TGPP, OCTETS, m_flag=False)
GEODETIC_INFORMATION: Final = Avp("Geodetic-Information", 1609, TGPP, OCTETS, m_flag=False)
CURRENT_LOCATION_RETRIEVED: Final = Avp(
    "Current-Location-Retrieved", 1610, TGPP, ENUMERATED, m_flag=False
)
AGE_OF_LOCATION_INFORMATION: Final = Avp(
    "Age-Of-Location-Information", 1611, TGPP, UNSIGNED32, m_flag=False
)
DL_BUFFERING_SUGGESTED_PACKET_COUNT: Final = Avp(
    "DL-Buffering-Suggested-Packet-Count", 1674, TGPP, INTEGER32, m_flag=False
)
ENODEB_ID: Final = Avp("eNodeB-ID", 4008, TGPP, OCTETS)

# TS 29.336 and TS 29.128
MONITORING_EVENT_REPORT: Final = Avp("Monitoring-Event-Report", 3123, TGPP, GROUPED)
SCEF_REFERENCE_ID: Final = Avp("SCEF-Reference-ID", 3124, TGPP, UNSIGNED32)
SCEF_ID: Final = Avp("SCEF-ID", 3125, TGPP, IDENTITY)
MONITORING_TYPE: Final = Avp("Monitoring-Type", 3127, TGPP, UNSIGNED32)
MAXIMUM_NUMBER_OF_REPORTS: Final = Avp("Maximum-Number-of-Reports", 3128, TGPP, UNSIGNED32)
UE_REACHABILITY_CONFIGURATION: Final = Avp("UE-Reachability-Configuration", 3129, TGPP, GROUPED)
MONITORING_DURATION: Final = Avp("Monitoring-Duration", 3130, TGPP, TIME)
MAXIMUM_DETECTION_TIME: Final = Avp("Maximum-Detection-Time", 3131, TGPP, UNSIGNED32)
REACHABILITY_TYPE: Final = Avp("Reachability-Type", 3132, TGPP, UNSIGNED32)
MAXIMUM_LATENCY: Final = Avp("Maximum-Latency", 3133, TGPP, UNSIGNED32)
MAXIMUM_RESPONSE_TIME: Final = Avp("Maximum-Response-Time", 3134, TGPP, UNSIGNED32)
LOCATION_INFORMATION_CONFIGURATION: Final = Avp(
    "Location-Information-Configuration", 3135, TGPP, GROUPED
)
MONTE_LOCATION_TYPE: Final = Avp("MONTE-Location-Type", 3136, TGPP, UNSIGNED32)
ACCURACY: Final = Avp("Accuracy", 3137, TGPP, UNSIGNED32)
REACHABILITY_INFORMATION: Final = Avp("Reachability-Information", 3140, TGPP, UNSIGNED32)
MONITORING_EVENT_CONFIG_STATUS: Final = Avp("Monitoring-Event-Config-Status", 3142, TGPP, GROUPED)
SERVICE_RESULT: Final = Avp("Service-Result", 3146, TGPP, GROUPED)
SERVICE_RESULT_CODE: Final = Avp("Service-Result-Code", 3147, TGPP, UNSIGNED32)
SERVICE_REPORT: Final = Avp("Service-Report", 3152, TGPP, GROUPED)
COMMUNICATION_FAILURE_INFORMATION: Final = Avp(
    "Communication-Failure-Information", 4300, TGPP, GROUPED
)
CAUSE_TYPE: Final = Avp("Cause-Type", 4301, TGPP, UNSIGNED32)
S1AP_CAUSE: Final = Avp("S1AP-Cause", 4302, TGPP, UNSIGNED32)
RANAP_CAUSE: Final = Avp("RANAP-Cause", 4303, TGPP, UNSIGNED32)
GMM_CAUSE: Final = Avp("GMM-Cause", 4304, TGPP, UNSIGNED32)
SM_CAUSE: Final = Avp("SM-Cause", 4305, TGPP, UNSIGNED32)
NUMBER_OF_UE_PER_LOCATION_CONFIGURATION: Final = Avp(
    "Number-Of-UE-Per-Location-Configuration", 4306, TGPP, GROUPED
)
NUMBER_OF_UE_PER_LOCATION_REPORT: Final = Avp(
    "Number-Of-UE-Per-Location-Report", 4307, TGPP, GROUPED
)
UE_COUNT: Final = Avp("UE-Count", 4308, TGPP, UNSIGNED32)
BSSGP_CAUSE: Final = Avp("BSSGP-Cause", 4309, TGPP, UNSIGNED32)

# Credit control: RFC 4006 and TS 32.299
CC_INPUT_OCTETS: Final = Avp("CC-Input-Octets", 412, IETF, UNSIGNED64)
CC_MONEY: Final = Avp("CC-Money", 413, IETF, GROUPED)
CC_OUTPUT_OCTETS: Final = Avp("CC-Output-Octets", 414, IETF, UNSIGNED64)
CC_REQUEST_NUMBER: Final = Avp("CC-Request-Number", 415, IETF, UNSIGNED32)
CC_REQUEST_TYPE: Final = Avp("CC-Request-Type", 416, IETF, ENUMERATED)
CC_TIME: Final = Avp("CC-Time", 420, IETF, UNSIGNED32)
CC_TOTAL_OCTETS: Final = Avp("CC-Total-Octets", 421, IETF, UNSIGNED64)
GRANTED_SERVICE_UNIT: Final = Avp("Granted-Service-Unit", 431, IETF, GROUPED)
REQUESTED_SERVICE_UNIT: Final = Avp("Requested-Service-Unit", 437, IETF, GROUPED)
USED_SERVICE_UNIT: Final = Avp("Used-Service-Unit", 446, IETF, GROUPED)
VALIDITY_TIME: Final = Avp("Validity-Time", 448, IETF, UNSIGNED32)
TARIFF_CHANGE_USAGE: Final = Avp("Tariff-Change-Usage", 452, IETF, ENUMERATED)
MULTIPLE_SERVICES_INDICATOR: Final = Avp("Multiple-Services-Indicator", 455, IETF, ENUMERATED)
MULTIPLE_SERVICES_CREDIT_CONTROL: Final = Avp(
    "Multiple-Services-Credit-Control", 456, IETF, GROUPED
)
REPORTING_REASON: Final = Avp("3GPP-Reporting-Reason", 872, TGPP, ENUMERATED)
TERMINATION_CAUSE: Final = Avp("Termination-Cause", 295, IETF, ENUMERATED)
CC_SERVICE_SPECIFIC_UNITS: Final = Avp("CC-Service-Specific-Units", 417, IETF, UNSIGNED64)
CC_SESSION_FAILOVER: Final = Avp("CC-Session-Failover", 418, IETF, ENUMERATED)
CHECK_BALANCE_RESULT: Final = Avp("Check-Balance-Result", 422, IETF, ENUMERATED)
CREDIT_CONTROL_FAILURE_HANDLING: Final = Avp(
    "Credit-Control-Failure-Handling", 427, IETF, ENUMERATED
)
REQUESTED_ACTION: Final = Avp("Requested-Action", 436, IETF, ENUMERATED)
TRIGGER_TYPE: Final = Avp("Trigger-Type", 870, TGPP, ENUMERATED)
TRIGGER: Final = Avp("Trigger", 1264, TGPP, GROUPED)

# IMS: TS 32.299 and TS 29.229
SERVER_NAME: Final = Avp("Server-Name", 602, TGPP, TEXT)
SERVER_CAPABILITIES: Final = Avp("Server-Capabilities", 603, TGPP, GROUPED)
SESSION_PRIORITY: Final = Avp("Session-Priority", 650, TGPP, ENUMERATED)
EVENT_TYPE: Final = Avp("Event-Type", 823, TGPP, GROUPED)
SIP_METHOD: Final = Avp("3GPP-SIP-Method", 824, TGPP, TEXT)
EVENT: Final = Avp("Event", 825, TGPP, TEXT)
CONTENT_TYPE: Final = Avp("Content-Type", 826, TGPP, TEXT)
CONTENT_LENGTH: Final = Avp("Content-Length", 827, TGPP, UNSIGNED32)
CONTENT_DISPOSITION: Final = Avp("Content-Disposition", 828, TGPP, TEXT)
ROLE_OF_NODE: Final = Avp("Role-Of-Node", 829, TGPP, ENUMERATED)
USER_SESSION_ID: Final = Avp("User-Session-Id", 830, TGPP, TEXT)
CALLING_PARTY_ADDRESS: Final = Avp("Calling-Party-Address", 831, TGPP, TEXT)
CALLED_PARTY_ADDRESS: Final = Avp("Called-Party-Address", 832, TGPP, TEXT)
TIME_STAMPS: Final = Avp("Time-Stamps", 833, TGPP, GROUPED)
SIP_REQUEST_TIMESTAMP: Final = Avp("SIP-Request-Timestamp", 834, TGPP, TIME)
SIP_RESPONSE_TIMESTAMP: Final = Avp("SIP-Response-Timestamp", 835, TGPP, TIME)
APPLICATION_SERVER: Final = Avp("Application-Server", 836, TGPP, TEXT)
APPLICATION_PROVIDED_CALLED_PARTY_ADDRESS: Final = Avp(
    "Application-Provided-Called-Party-Address", 837, TGPP, TEXT
)
INTER_OPERATOR_IDENTIFIER: Final = Avp("Inter-Operator-Identifier", 838, TGPP, GROUPED)
ORIGINATING_IOI: Final = Avp("Originating-IOI", 839, TGPP, TEXT)
TERMINATING_IOI: Final = Avp("Terminating-IOI", 840, TGPP, TEXT)
IMS_CHARGING_IDENTIFIER: Final = Avp("IMS-Charging-Identifier", 841, TGPP, TEXT)
SDP_SESSION_DESCRIPTION: Final = Avp("SDP-Session-Description", 842, TGPP, TEXT)
SDP_MEDIA_COMPONENT: Final = Avp("SDP-Media-Component", 843, TGPP, GROUPED)
SDP_MEDIA_NAME: Final = Avp("SDP-Media-Name", 844, TGPP, TEXT)
SDP_MEDIA_DESCRIPTION: Final = Avp("SDP-Media-Description", 845, TGPP, TEXT)
SERVED_PARTY_IP_ADDRESS: Final = Avp("Served-Party-IP-Address", 848, TGPP, ADDRESS)
APPLICATION_SERVER_INFORMATION: Final = Avp("Application-Server-Information", 850, TGPP, GROUPED)
TRUNK_GROUP_ID: Final = Avp("Trunk-Group-Id", 851, TGPP, GROUPED)
INCOMING_TRUNK_GROUP_ID: Final = Avp("Incoming-Trunk-Group-Id", 852, TGPP, TEXT)
OUTGOING_TRUNK_GROUP_ID: Final = Avp("Outgoing-Trunk-Group-Id", 853, TGPP, TEXT)
BEARER_SERVICE: Final = Avp("Bearer-Service", 854, TGPP, OCTETS)
SERVICE_ID: Final = Avp("Service-Id", 855, TGPP, TEXT)
ASSOCIATED_URI: Final = Avp("Associated-URI", 856, TGPP, TEXT)
CAUSE_CODE: Final = Avp("Cause-Code", 861, TGPP, INTEGER32)
SERVICE_SPECIFIC_DATA: Final = Avp("Service-Specific-Data", 863, TGPP, TEXT)
MEDIA_INITIATOR_FLAG: Final = Avp("Media-Initiator-Flag", 882, TGPP, ENUMERATED)
EXPIRES: Final = Avp("Expires", 888, TGPP, UNSIGNED32)
MESSAGE_BODY: Final = Avp("Message-Body", 889, TGPP, GROUPED)
SERVICE_SPECIFIC_INFO: Final = Avp("Service-Specific-Info", 1249, TGPP, GROUPED)
CALLED_ASSERTED_IDENTITY: Final = Avp("Called-Asserted-Identity", 1250, TGPP, TEXT)
REQUESTED_PARTY_ADDRESS: Final = Avp("Requested-Party-Address", 1251, TGPP, TEXT)
SERVICE_SPECIFIC_TYPE: Final = Avp("Service-Specific-Type", 1257, TGPP, UNSIGNED32)
ACCESS_NETWORK_INFORMATION: Final = Avp("Access-Network-Information", 1263, TGPP, TEXT)
EARLY_MEDIA_DESCRIPTION: Final = Avp("Early-Media-Description", 1272, TGPP, GROUPED)
SDP_TIMESTAMPS: Final = Avp("SDP-TimeStamps", 1273, TGPP, GROUPED)
SDP_OFFER_TIMESTAMP: Final = Avp("SDP-Offer-Timestamp", 1274, TGPP, TIME)
SDP_ANSWER_TIMESTAMP: Final = Avp("SDP-Answer-Timestamp", 1275, TGPP, TIME)
ALTERNATE_CHARGED_PARTY_ADDRESS: Final = Avp("Alternate-Charged-Party-Address", 1280, TGPP, TEXT)
IMS_COMMUNICATION_SERVICE_IDENTIFIER: Final = Avp(
    "IMS-Communication-Service-Identifier", 1281, TGPP, TEXT
)
MEDIA_INITIATOR_PARTY: Final = Avp("Media-Initiator-Party", 1288, TGPP, TEXT)
CARRIER_SELECT_ROUTING_INFORMATION: Final = Avp(
    "Carrier-Select-Routing-Information", 2023, TGPP, TEXT
)
NUMBER_PORTABILITY_ROUTING_INFORMATION: Final = Avp(
    "Number-Portability-Routing-Information", 2024, TGPP, TEXT
)
SDP_TYPE: Final = Avp("SDP-Type", 2036, TGPP, ENUMERATED)
SIP_REQUEST_TIMESTAMP_FRACTION: Final = Avp(
    "SIP-Request-Timestamp-Fraction", 2301, TGPP, UNSIGNED32
)
SIP_RESPONSE_TIMESTAMP_FRACTION: Final = Avp(
    "SIP-Response-Timestamp-Fraction", 2302, TGPP, UNSIGNED32
)
OUTGOING_SESSION_ID: Final = Avp("Outgoing-Session-Id", 2320, TGPP, TEXT)
INITIAL_IMS_CHARGING_IDENTIFIER: Final = Avp("Initial-IMS-Charging-Identifier", 2321, TGPP, TEXT)
IMS_EMERGENCY_INDICATOR: Final = Avp("IMS-Emergency-Indicator", 2322, TGPP, ENUMERATED)
TRANSIT_IOI_LIST: Final = Avp("Transit-IOI-List", 2701, TGPP, TEXT)
FROM_ADDRESS: Final = Avp("From-Address", 2708, TGPP, TEXT)
IMS_VISITED_NETWORK_IDENTIFIER: Final = Avp("IMS-Visited-Network-Identifier", 2713, TGPP, TEXT)
REASON_HEADER: Final = Avp("Reason-Header", 3401, TGPP, TEXT)
INSTANCE_ID: Final = Avp("Instance-Id", 3402, TGPP, TEXT)
ROUTE_HEADER_RECEIVED: Final = Avp("Route-Header-Received", 3403, TGPP, TEXT)
ROUTE_HEADER_TRANSMITTED: Final = Avp("Route-Header-Transmitted", 3404, TGPP, TEXT)
CELLULAR_NETWORK_INFORMATION: Final = Avp("Cellular-Network-Information", 3924, TGPP, OCTETS)

DICTIONARY.update({avp.key: avp for avp in list(globals().values()) if isinstance(avp, Avp)})
