<?xml version="1.0" encoding="UTF-8"?>
<!-- Kamailio's Diameter peer. A Peer's FQDN is both looked up and matched with its Origin-Host. -->
<DiameterPeer FQDN="scscf.localdomain" Realm="localdomain" Vendor_Id="10415"
    Product_Name="Kamailio" AcceptUnknownPeers="0" DropUnknownOnDisconnect="1" Tc="2"
    Workers="1" QueueLength="32" TransactionTimeout="10">
  <Peer FQDN="localhost" Realm="localdomain" port="3868"/>
  <Auth id="4" vendor="10415"/>
  <Auth id="4" vendor="0"/>
  <SupportedVendor vendor="10415"/>
  <DefaultRoute FQDN="localhost" metric="10"/>
</DiameterPeer>
