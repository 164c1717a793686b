<!-- For WinSW 2. Put it in C:\cellrack beside WinSW's program, renamed to cellrack-agent.exe. -->
<service>
  <id>cellrack-agent</id>
  <name>cellrack agent</name>
  <description>Drives this rack's instruments and guards its cells.</description>
  <executable>%BASE%\venv\Scripts\cellrack.exe</executable>
  <arguments>agent --config "%BASE%\rack.yaml" --data "%BASE%\data"</arguments>
  <env name="PYTHONUTF8" value="1"/>
  <startmode>Automatic</startmode>
  <priority>AboveNormal</priority>
  <onfailure action="restart" delay="1 sec"/>
  <!-- WinSW stops it with Ctrl-C. This is the time to switch every output off. -->
  <stoptimeout>60 sec</stoptimeout>
  <log mode="roll-by-size"/>
</service>
