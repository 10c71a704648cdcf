<?xml version="1.0" encoding="UTF-8"?>
<mcptt-mbms-usage-info xmlns="urn:3gpp:ns:mcpttMbmsUsage:1.0">
  <announcement>
    <TMGI>00000100F110</TMGI>
    <QCI>65</QCI>
    <mbms-service-areas>
      <mbms-service-area-id>0001</mbms-service-area-id>
    </mbms-service-areas>
    <GPMS>2</GPMS>
    <anyExt>
      <mcptt-mbms-rohc/>
      <max-cid>16383</max-cid>
      <alignment xmlns="https://github.com/mcx-go/mbms/alignment/1">
        <period-ms>40</period-ms>
        <aligned>true</aligned>
        <refresh-us>80000</refresh-us>
        <voice-profile>1</voice-profile>
        <fec-k>4</fec-k>
        <fec-n>6</fec-n>
      </alignment>
    </anyExt>
  </announcement>
  <version>1</version>
</mcptt-mbms-usage-info>
