<?xml version="1.0" encoding="UTF-8"?>
<scenario name="Registration with digest (TS 24.379 7.2.1), then service authorisation (7.2.2)">
  <send retrans="500"><![CDATA[
    REGISTER sip:[domain] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <[impu]>;tag=[pid]
    To: <[impu]>
    Call-ID: [call_id]
    CSeq: 1 REGISTER
    Contact: <sip:sipp@[local_ip]:[local_port];transport=[transport]>;[features]
    Expires: 600
    Content-Length: 0

  ]]></send>
  <recv response="401" auth="true"/>

  <send retrans="500"><![CDATA[
    REGISTER sip:[domain] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <[impu]>;tag=[pid]
    To: <[impu]>
    Call-ID: [call_id]
    CSeq: 2 REGISTER
    Contact: <sip:sipp@[local_ip]:[local_port];transport=[transport]>;[features]
    [authentication]
    Expires: 600
    Content-Length: 0

  ]]></send>
  <recv response="200">
    <action>
      <ereg regexp="&lt;.*>" search_in="hdr" header="Service-Route:" check_it="true" assign_to="route"/>
    </action>
  </recv>

  <send retrans="500"><![CDATA[
    PUBLISH [psi] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    Route: [$route]
    From: <[impu]>;tag=[pid]
    To: <[impu]>
    Call-ID: [call_id]
    CSeq: 3 PUBLISH
    P-Preferred-Service: urn:urn-7:3gpp-service.ims.icsi.mcptt
    Event: poc-settings
    Expires: 4294967295
    Content-Type: multipart/mixed;boundary=part
    Content-Length: [len]

    --part
    Content-Type: application/vnd.3gpp.mcptt-info+xml

    <mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>
    <mcptt-access-token type="Normal"><mcpttString>[token]</mcpttString></mcptt-access-token>
    <mcptt-client-id type="Normal"><mcpttString>[client_id]</mcpttString></mcptt-client-id>
    </mcptt-Params></mcpttinfo>
    --part
    Content-Type: application/poc-settings+xml

    <poc-settings xmlns="urn:oma:params:xml:ns:poc:poc-settings" xmlns:mcs="urn:3gpp:mcsSettings:1.0">
    <entity id="[client_id]">
    <am-settings><answer-mode>automatic</answer-mode></am-settings>
    <mcs:selected-user-profile-index><mcs:user-profile-index>0</mcs:user-profile-index></mcs:selected-user-profile-index>
    </entity></poc-settings>
    --part--
  ]]></send>
  <recv response="200">
    <action>
      <ereg regexp="[^ ]" search_in="hdr" header="SIP-ETag:" check_it="true" assign_to="etag"/>
    </action>
  </recv>
  <Reference variables="etag"/>
</scenario>
