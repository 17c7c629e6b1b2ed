<?xml version="1.0" encoding="UTF-8"?>
<scenario name="Private call with automatic commencement, originating client (TS 24.379 11.1.1.2.1.1)">
  <!-- With "-set stay 1" the caller waits to be released. -->
  <Global variables="stay"/>

  <send retrans="500"><![CDATA[
    INVITE [psi] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <[impu]>;tag=[pid]
    To: <[psi]>
    Call-ID: [call_id]
    CSeq: 1 INVITE
    Contact: <sip:sipp@[local_ip]:[local_port];transport=[transport]>;[features]
    Accept-Contact: *;+g.3gpp.mcptt;require;explicit
    Accept-Contact: *;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt";require;explicit
    P-Preferred-Service: urn:urn-7:3gpp-service.ims.icsi.mcptt
    Answer-Mode: Auto
    Supported: timer
    Content-Type: multipart/mixed;boundary=part
    Content-Length: [len]

    --part
    Content-Type: application/sdp

    v=0
    o=- 1 1 IN IP[local_ip_type] [media_ip]
    s=-
    c=IN IP[media_ip_type] [media_ip]
    t=0 0
    m=audio [media_port] RTP/AVP 99
    i=speech
    a=rtpmap:99 AMR-WB/16000
    m=application [floor_port] udp MCPTT
    a=fmtp:MCPTT mc_priority=5;mc_implicit_request

    --part
    Content-Type: application/vnd.3gpp.mcptt-info+xml

    <mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>
    <session-type>private</session-type>
    </mcptt-Params></mcpttinfo>
    --part
    Content-Type: application/resource-lists+xml
    Content-Disposition: recipient-list

    <resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists">
    <list><entry uri="[callee]"/></list>
    </resource-lists>
    --part--
  ]]></send>
  <recv response="100" optional="true"/>
  <recv response="183" optional="true"/>
  <recv response="200" rrs="true">
    <action>
      <ereg regexp="isfocus" search_in="hdr" header="Contact:" check_it="true" assign_to="seen"/>
      <ereg regexp="m=audio [1-9][0-9]* RTP/AVP 99" search_in="body" check_it="true" assign_to="seen"/>
      <ereg regexp="m=application [1-9][0-9]* udp MCPTT" search_in="body" check_it="true" assign_to="seen"/>
    </action>
  </recv>

  <send><![CDATA[
    ACK [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    [routes]
    From: <[impu]>;tag=[pid]
    [last_To:]
    Call-ID: [call_id]
    CSeq: 1 ACK
    Content-Length: 0

  ]]></send>
  <nop test="stay" next="stay"/>

  <pause milliseconds="200"/>
  <send retrans="500"><![CDATA[
    BYE [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    [routes]
    From: <[impu]>;tag=[pid]
    [last_To:]
    Call-ID: [call_id]
    CSeq: 2 BYE
    Content-Length: 0

  ]]></send>
  <recv response="200" next="end"/>

  <label id="stay"/>
  <nop><action><log message="established"/></action></nop>
  <recv request="BYE"/>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0

  ]]></send>

  <label id="end"/>
  <nop/>
  <Reference variables="seen"/>
</scenario>
