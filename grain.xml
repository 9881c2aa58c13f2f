<?xml version="1.0" encoding="utf-8"?>
<salt-grain>
 <name>trimask</name>
 <version>0.1.0</version>
 <api-version>0.28</api-version>
 <title>trimask</title>
 <doc>Splits a layer into two, three or four masks with the fewest conflicts and stitches, and balanced density.</doc>
 <license>MIT</license>
 <author>The trimask authors</author>
</salt-grain>
