<?xml version="1.0" encoding="UTF-8"?>
<scenario name="Location reporting configuration (TS 24.379 13.2.2)">
  <recv request="MESSAGE">
    <action>
      <ereg regexp="Configuration.*TriggeringCriteria.*AnyCellChange" search_in="body" check_it="true" assign_to="seen"/>
    </action>
  </recv>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:];tag=[pid]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0

  ]]></send>
  <Reference variables="seen"/>
</scenario>
