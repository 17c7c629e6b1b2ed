<?xml version="1.0" encoding="UTF-8"?>
<scenario name="Private call with automatic commencement, terminating client (TS 24.379 11.1.1.2.1.2, 6.2.3.1.1)">
  <recv request="INVITE">
    <action>
      <ereg regexp="Auto" search_in="hdr" header="Answer-Mode:" check_it="true" assign_to="seen"/>
      <ereg regexp="session-type>private&lt;" search_in="body" check_it="true" assign_to="seen"/>
      <ereg regexp="mcptt-calling-user-id[^/]*>sip:user-a@" search_in="body" check_it="true" assign_to="seen"/>
      <ereg regexp="m=application [1-9][0-9]* udp MCPTT" search_in="body" check_it="true" assign_to="seen"/>
      <ereg regexp="a=rtpmap:([0-9]+) AMR-WB/16000" search_in="body" check_it="true" assign_to="seen,format"/>
    </action>
  </recv>

  <send retrans="500"><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_Record-Route:]
    [last_From:]
    [last_To:];tag=[pid]
    [last_Call-ID:]
    [last_CSeq:]
    Contact: <sip:sipp@[local_ip]:[local_port];transport=[transport]>;[features]
    Require: timer
    Session-Expires: 1800;refresher=uas
    Content-Type: application/sdp
    Content-Length: [len]

    v=0
    o=- 1 1 IN IP[local_ip_type] [media_ip]
    s=-
    c=IN IP[media_ip_type] [media_ip]
    t=0 0
    m=audio [media_port] RTP/AVP [$format]
    i=speech
    a=rtpmap:[$format] AMR-WB/16000
    m=application [floor_port] udp MCPTT
    a=fmtp:MCPTT mc_priority=5
  ]]></send>
  <recv request="ACK"/>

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
  <Reference variables="seen"/>
</scenario>
