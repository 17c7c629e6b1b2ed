<?xml version="1.0" encoding="UTF-8"?>
<scenario name="Location report (TS 24.379 13.3.4.2)">
  <send retrans="500"><![CDATA[
    MESSAGE [psi] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <[impu]>;tag=[pid]
    To: <[psi]>
    Call-ID: [call_id]
    CSeq: 1 MESSAGE
    P-Preferred-Service: urn:urn-7:3gpp-service.ims.icsi.mcptt
    Accept-Contact: *;+g.3gpp.mcptt;require;explicit
    Content-Type: application/vnd.3gpp.mcptt-location-info+xml
    Content-Length: [len]

    <location-info xmlns="urn:3gpp:ns:mcpttLocationInfo:1.0"><Report ReportType="NonEmergency">
    <TriggerId>AnyCellChange</TriggerId>
    <CurrentLocation>
    <CurrentServingEcgi type="Normal"><Ecgi>0010010000000000000000000000000101</Ecgi></CurrentServingEcgi>
    <CurrentCoordinate>
    <longitude type="Normal"><threebytes>12582912</threebytes></longitude>
    <latitude type="Normal"><threebytes>4194304</threebytes></latitude>
    </CurrentCoordinate>
    </CurrentLocation>
    </Report></location-info>
  ]]></send>
  <recv response="200"/>
</scenario>
