<?xml version="1.0" encoding="UTF-8"?>
<scenario name="Registration with IMS AKA (TS 24.229 5.1.1.2.2), without IPsec">
  <send retrans="500"><![CDATA[
    REGISTER sip:[domain] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <[impu]>;tag=[pid]
    To: <[impu]>
    Call-ID: [call_id]
    CSeq: 1 REGISTER
    Contact: <sip:sipp@[local_ip]:[local_port];transport=[transport]>;[features]
    Authorization: Digest username="[impi]",realm="[domain]",uri="sip:[domain]",nonce="",response="",algorithm=AKAv1-MD5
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
    [authentication aka_K="[aka_k]" aka_OP="[aka_op]" aka_AMF=0x8000]
    Expires: 600
    Content-Length: 0

  ]]></send>
  <recv response="200"/>
</scenario>
