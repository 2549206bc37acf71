<mediawiki>
  <siteinfo><sitename>A made-up wiki</sitename></siteinfo>
  <page>
    <title>River</title>
    <revision>
      <text>A river runs to the [[sea]] or a [[Lake#Inflow|lake]].
[[File:Delta.jpg|thumb|A delta under a [[bridge]]]]</text>
    </revision>
  </page>
  <page>
    <title>Lake</title>
    <revision>
      <comment>Linked [[Pond]]</comment>
      <text>Most lakes feed a [[river]]. See also [[salt_&amp;_fresh water]].</text>
    </revision>
  </page>
  <page>
    <title>Sea</title>
    <revision>
      <text>Where a [[River|river]] ends.</text>
    </revision>
  </page>
</mediawiki>
