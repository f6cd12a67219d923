<abi-corpus version='2.1' architecture='elf-amd-x86_64'>
<!-- SPDX-License-Identifier: GPL-2.0 -->
<elf-variable-symbols>
<elf-symbol name='shmgc_alloc_args' size='56' type='object-type' is-defined='yes'/>
<elf-symbol name='shmgc_arm_args' size='16' type='object-type' is-defined='yes'/>
<elf-symbol name='shmgc_blocker_args' size='392' type='object-type' is-defined='yes'/>
<elf-symbol name='shmgc_census_args' size='16' type='object-type' is-defined='yes'/>
<elf-symbol name='shmgc_census_record' size='16' type='object-type' is-defined='yes'/>
<elf-symbol name='shmgc_census_span' size='16' type='object-type' is-defined='yes'/>
<elf-symbol name='shmgc_control' size='24' type='object-type' is-defined='yes'/>
<elf-symbol name='shmgc_declare_args' size='56' type='object-type' is-defined='yes'/>
<elf-symbol name='shmgc_field' size='16' type='object-type' is-defined='yes'/>
<elf-symbol name='shmgc_final_args' size='16' type='object-type' is-defined='yes'/>
<elf-symbol name='shmgc_layout' size='72' type='object-type' is-defined='yes'/>
<elf-symbol name='shmgc_limit_args' size='40' type='object-type' is-defined='yes'/>
<elf-symbol name='shmgc_name_field_args' size='32' type='object-type' is-defined='yes'/>
<elf-symbol name='shmgc_offer' size='320' type='object-type' is-defined='yes'/>
<elf-symbol name='shmgc_open_args' size='48' type='object-type' is-defined='yes'/>
<elf-symbol name='shmgc_owner_args' size='16' type='object-type' is-defined='yes'/>
<elf-symbol name='shmgc_range_args' size='32' type='object-type' is-defined='yes'/>
<elf-symbol name='shmgc_region' size='16' type='object-type' is-defined='yes'/>
<elf-symbol name='shmgc_reuse' size='16' type='object-type' is-defined='yes'/>
<elf-symbol name='shmgc_ring' size='73728' type='object-type' is-defined='yes'/>
<elf-symbol name='shmgc_ring_state' size='64' type='object-type' is-defined='yes'/>
<elf-symbol name='shmgc_root_args' size='24' type='object-type' is-defined='yes'/>
<elf-symbol name='shmgc_save_args' size='8' type='object-type' is-defined='yes'/>
<elf-symbol name='shmgc_setup_args' size='16' type='object-type' is-defined='yes'/>
<elf-symbol name='shmgc_shelf' size='16' type='object-type' is-defined='yes'/>
<elf-symbol name='shmgc_snapshot_field' size='24' type='object-type' is-defined='yes'/>
<elf-symbol name='shmgc_snapshot_header' size='32' type='object-type' is-defined='yes'/>
<elf-symbol name='shmgc_snapshot_root' size='16' type='object-type' is-defined='yes'/>
<elf-symbol name='shmgc_snapshot_summary' size='40' type='object-type' is-defined='yes'/>
<elf-symbol name='shmgc_snapshot_type' size='24' type='object-type' is-defined='yes'/>
<elf-symbol name='shmgc_span_entry' size='16' type='object-type' is-defined='yes'/>
<elf-symbol name='shmgc_span_entry_args' size='32' type='object-type' is-defined='yes'/>
<elf-symbol name='shmgc_span_table_args' size='16' type='object-type' is-defined='yes'/>
<elf-symbol name='shmgc_stack' size='24' type='object-type' is-defined='yes'/>
<elf-symbol name='shmgc_stacks' size='16' type='object-type' is-defined='yes'/>
<elf-symbol name='shmgc_stats_args' size='24' type='object-type' is-defined='yes'/>
<elf-symbol name='shmgc_supply' size='144' type='object-type' is-defined='yes'/>
<elf-symbol name='shmgc_threads_args' size='32' type='object-type' is-defined='yes'/>
<elf-symbol name='shmgc_type_args' size='48' type='object-type' is-defined='yes'/>
<elf-symbol name='shmgc_verify_args' size='176' type='object-type' is-defined='yes'/>
<elf-symbol name='shmgc_warning_args' size='672' type='object-type' is-defined='yes'/>
<elf-symbol name='shmgc_watch_args' size='4' type='object-type' is-defined='yes'/>
<elf-symbol name='shmgc_weak' size='16' type='object-type' is-defined='yes'/>
<elf-symbol name='shmgc_weak_args' size='16' type='object-type' is-defined='yes'/>
<elf-symbol name='shmgcd_core_map' size='24' type='object-type' is-defined='yes'/>
<elf-symbol name='shmgcd_hello_args' size='16' type='object-type' is-defined='yes'/>
<elf-symbol name='shmgcd_knock' size='24' type='object-type' is-defined='yes'/>
<elf-symbol name='shmgcd_notice' size='8' type='object-type' is-defined='yes'/>
<elf-symbol name='shmgcd_parking' size='112' type='object-type' is-defined='yes'/>
<elf-symbol name='shmgcd_reply' size='16' type='object-type' is-defined='yes'/>
<elf-symbol name='shmgcd_request' size='24' type='object-type' is-defined='yes'/>
<elf-symbol name='shmgcd_saved_wait' size='24' type='object-type' is-defined='yes'/>
<elf-symbol name='shmgcd_signal' size='48' type='object-type' is-defined='yes'/>
<elf-symbol name='shmgcd_slot' size='64' type='object-type' is-defined='yes'/>
<elf-symbol name='shmgcd_stat_args' size='512' type='object-type' is-defined='yes'/>
</elf-variable-symbols>
<abi-instr address-size='64' path='&lt;stdin&gt;'>
<array-type-def dimensions='1' type-id='3f1a6b60' size-in-bits='96' id='3fa05d14'><subrange length='3' type-id='f0981eeb' id='56f209d2'/></array-type-def>
<array-type-def dimensions='1' type-id='3f1a6b60' size-in-bits='224' id='3faaea70'><subrange length='7' type-id='f0981eeb' id='16fc326e'/></array-type-def>
<array-type-def dimensions='1' type-id='d3130597' size-in-bits='65536' id='af1233d9'><subrange length='1024' type-id='f0981eeb' id='c60446f8'/></array-type-def>
<array-type-def dimensions='2' type-id='d3130597' size-in-bits='524288' id='c41170a5'><subrange length='1024' type-id='f0981eeb' id='c60446f8'/><subrange length='8' type-id='f0981eeb' id='56e0c0b1'/></array-type-def>
<array-type-def dimensions='1' type-id='d3130597' size-in-bits='768' id='f63f23b9'><subrange length='12' type-id='f0981eeb' id='84827bdc'/></array-type-def>
<array-type-def dimensions='1' type-id='d3130597' size-in-bits='896' id='f2452d9b'><subrange length='14' type-id='f0981eeb' id='48882d96'/></array-type-def>
<array-type-def dimensions='1' type-id='d3130597' size-in-bits='2048' id='0b651b7b'><subrange length='32' type-id='f0981eeb' id='ae5bde82'/></array-type-def>
<array-type-def dimensions='1' type-id='d3130597' size-in-bits='384' id='8a846f80'><subrange length='6' type-id='f0981eeb' id='52fa524b'/></array-type-def>
<array-type-def dimensions='1' type-id='d3130597' size-in-bits='infinite' id='52cd3f2c'><subrange length='infinite' type-id='f0981eeb' id='031f2035'/></array-type-def>
<array-type-def dimensions='1' type-id='8f048e17' size-in-bits='64' id='0209ab38'><subrange length='8' type-id='f0981eeb' id='56e0c0b1'/></array-type-def>
<type-decl name='char' size-in-bits='8' id='a84c031d'/>
<array-type-def dimensions='1' type-id='a84c031d' size-in-bits='1280' id='96a7173e'><subrange length='160' type-id='f0981eeb' id='d20f9a26'/></array-type-def>
<array-type-def dimensions='1' type-id='a84c031d' size-in-bits='2048' id='d1617432'><subrange length='256' type-id='f0981eeb' id='36e5b9fa'/></array-type-def>
<array-type-def dimensions='1' type-id='a84c031d' size-in-bits='256' id='16dc656a'><subrange length='32' type-id='f0981eeb' id='ae5bde82'/></array-type-def>
<array-type-def dimensions='1' type-id='a84c031d' size-in-bits='3072' id='353408a6'><subrange length='384' type-id='f0981eeb' id='0c4db0de'/></array-type-def>
<array-type-def dimensions='1' type-id='a84c031d' size-in-bits='4096' id='9b924fd5'><subrange length='512' type-id='f0981eeb' id='c11630dd'/></array-type-def>
<type-decl name='int' size-in-bits='32' id='95e97e5e'/>
<type-decl name='long long int' size-in-bits='64' id='95e97e5f'/>
<class-decl name='shmgc_alloc_args' size-in-bits='448' is-struct='yes' id='bd7162f3'>
<data-member layout-offset-in-bits='0'><var-decl name='type' type-id='3f1a6b60'/></data-member>
<data-member layout-offset-in-bits='32'><var-decl name='flags' type-id='3f1a6b60'/></data-member>
<data-member layout-offset-in-bits='64'><var-decl name='size' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='128'><var-decl name='object' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='192'><var-decl name='first_run' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='256'><var-decl name='last_run' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='320'><var-decl name='epoch' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='384'><var-decl name='regions' type-id='d3130597'/></data-member>
</class-decl>
<class-decl name='shmgc_arm_args' size-in-bits='128' is-struct='yes' id='15dfa1e6'>
<data-member layout-offset-in-bits='0'><var-decl name='event' type-id='3f1a6b60'/></data-member>
<data-member layout-offset-in-bits='32'><var-decl name='reserved' type-id='3f1a6b60'/></data-member>
<data-member layout-offset-in-bits='64'><var-decl name='value' type-id='d3130597'/></data-member>
</class-decl>
<class-decl name='shmgc_blocker_args' size-in-bits='3136' is-struct='yes' id='ee36a2e6'>
<data-member layout-offset-in-bits='0'><var-decl name='flags' type-id='3f1a6b60'/></data-member>
<data-member layout-offset-in-bits='32'><var-decl name='reserved' type-id='3f1a6b60'/></data-member>
<data-member layout-offset-in-bits='64'><var-decl name='text' type-id='353408a6'/></data-member>
</class-decl>
<class-decl name='shmgc_census_args' size-in-bits='128' is-struct='yes' id='c19a0c71'>
<data-member layout-offset-in-bits='0'><var-decl name='version' type-id='3f1a6b60'/></data-member>
<data-member layout-offset-in-bits='32'><var-decl name='fd' type-id='3158a266'/></data-member>
<data-member layout-offset-in-bits='64'><var-decl name='reserved' type-id='d3130597'/></data-member>
</class-decl>
<class-decl name='shmgc_census_record' size-in-bits='128' is-struct='yes' id='09fe9039'>
<data-member layout-offset-in-bits='0'><var-decl name='kind' type-id='d315442e'/></data-member>
<data-member layout-offset-in-bits='16'><var-decl name='nr_words' type-id='d315442e'/></data-member>
<data-member layout-offset-in-bits='32'><var-decl name='id' type-id='3f1a6b60'/></data-member>
<data-member layout-offset-in-bits='64'><var-decl name='address' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='128'><var-decl name='words' type-id='52cd3f2c'/></data-member>
</class-decl>
<class-decl name='shmgc_census_span' size-in-bits='128' is-struct='yes' id='f61d7264'>
<data-member layout-offset-in-bits='0'><var-decl name='slot_size' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='64'><var-decl name='nr_slots' type-id='3f1a6b60'/></data-member>
<data-member layout-offset-in-bits='96'><var-decl name='flags' type-id='3f1a6b60'/></data-member>
<data-member layout-offset-in-bits='128'><var-decl name='objects' type-id='52cd3f2c'/></data-member>
</class-decl>
<class-decl name='shmgc_control' size-in-bits='192' is-struct='yes' id='57ec1209'>
<data-member layout-offset-in-bits='0'><var-decl name='epoch' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='64'><var-decl name='extent' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='128'><var-decl name='gate' type-id='8f048e17'/></data-member>
<data-member layout-offset-in-bits='136'><var-decl name='snooping' type-id='8f048e17'/></data-member>
</class-decl>
<class-decl name='shmgc_declare_args' size-in-bits='448' is-struct='yes' id='4d3d482a'>
<data-member layout-offset-in-bits='0'><var-decl name='type' type-id='d8029a68'/></data-member>
<data-member layout-offset-in-bits='384'><var-decl name='version' type-id='3f1a6b60'/></data-member>
<data-member layout-offset-in-bits='416'><var-decl name='flags' type-id='3f1a6b60'/></data-member>
</class-decl>
<class-decl name='shmgc_field' size-in-bits='128' is-struct='yes' id='84abe968'>
<data-member layout-offset-in-bits='0'><var-decl name='offset' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='64'><var-decl name='count' type-id='d3130597'/></data-member>
</class-decl>
<class-decl name='shmgc_final_args' size-in-bits='128' is-struct='yes' id='5b77db38'>
<data-member layout-offset-in-bits='0'><var-decl name='object' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='64'><var-decl name='type' type-id='3f1a6b60'/></data-member>
<data-member layout-offset-in-bits='96'><var-decl name='reserved' type-id='3f1a6b60'/></data-member>
</class-decl>
<class-decl name='shmgc_layout' size-in-bits='576' is-struct='yes' id='a118d1fa'>
<data-member layout-offset-in-bits='0'><var-decl name='base' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='64'><var-decl name='ring_states' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='128'><var-decl name='rings' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='192'><var-decl name='regions' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='256'><var-decl name='summary' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='320'><var-decl name='snoops' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='384'><var-decl name='shadow' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='448'><var-decl name='objects' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='512'><var-decl name='max_bytes' type-id='d3130597'/></data-member>
</class-decl>
<class-decl name='shmgc_limit_args' size-in-bits='320' is-struct='yes' id='e16502c5'>
<data-member layout-offset-in-bits='0'><var-decl name='name' type-id='16dc656a'/></data-member>
<data-member layout-offset-in-bits='256'><var-decl name='value' type-id='d3130597'/></data-member>
</class-decl>
<class-decl name='shmgc_name_field_args' size-in-bits='256' is-struct='yes' id='f42d9948'>
<data-member layout-offset-in-bits='0'><var-decl name='name' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='64'><var-decl name='field' type-id='84abe968'/></data-member>
<data-member layout-offset-in-bits='192'><var-decl name='type' type-id='3f1a6b60'/></data-member>
<data-member layout-offset-in-bits='224'><var-decl name='reserved' type-id='3f1a6b60'/></data-member>
</class-decl>
<class-decl name='shmgc_offer' size-in-bits='2560' is-struct='yes' id='b60f28d2'>
<data-member layout-offset-in-bits='0'><var-decl name='next' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='64'><var-decl name='size' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='128'><var-decl name='stamp' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='192'><var-decl name='start' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='256'><var-decl name='bytes' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='320'><var-decl name='nr_slots' type-id='3f1a6b60'/></data-member>
<data-member layout-offset-in-bits='352'><var-decl name='nr_free' type-id='3f1a6b60'/></data-member>
<data-member layout-offset-in-bits='384'><var-decl name='flags' type-id='3f1a6b60'/></data-member>
<data-member layout-offset-in-bits='416'><var-decl name='reserved' type-id='3fa05d14'/></data-member>
<data-member layout-offset-in-bits='512'><var-decl name='free' type-id='0b651b7b'/></data-member>
</class-decl>
<class-decl name='shmgc_open_args' size-in-bits='384' is-struct='yes' id='9dd68680'>
<data-member layout-offset-in-bits='0'><var-decl name='version' type-id='3f1a6b60'/></data-member>
<data-member layout-offset-in-bits='32'><var-decl name='flags' type-id='3f1a6b60'/></data-member>
<data-member layout-offset-in-bits='64'><var-decl name='name' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='128'><var-decl name='policy' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='192'><var-decl name='detector' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='256'><var-decl name='max_bytes' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='320'><var-decl name='mode' type-id='3f1a6b60'/></data-member>
<data-member layout-offset-in-bits='352'><var-decl name='reserved' type-id='3f1a6b60'/></data-member>
</class-decl>
<class-decl name='shmgc_owner_args' size-in-bits='128' is-struct='yes' id='31f52b59'>
<data-member layout-offset-in-bits='0'><var-decl name='uid' type-id='3f1a6b60'/></data-member>
<data-member layout-offset-in-bits='32'><var-decl name='gid' type-id='3f1a6b60'/></data-member>
<data-member layout-offset-in-bits='64'><var-decl name='mode' type-id='3f1a6b60'/></data-member>
<data-member layout-offset-in-bits='96'><var-decl name='reserved' type-id='3f1a6b60'/></data-member>
</class-decl>
<class-decl name='shmgc_range_args' size-in-bits='256' is-struct='yes' id='368c7033'>
<data-member layout-offset-in-bits='0'><var-decl name='start' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='64'><var-decl name='bytes' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='128'><var-decl name='snoop_map' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='192'><var-decl name='reserved' type-id='d3130597'/></data-member>
</class-decl>
<class-decl name='shmgc_region' size-in-bits='128' is-struct='yes' id='202f2b98'>
<data-member layout-offset-in-bits='0'><var-decl name='run' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='64'><var-decl name='next' type-id='d3130597'/></data-member>
</class-decl>
<class-decl name='shmgc_reuse' size-in-bits='128' is-struct='yes' id='6be1a184'>
<data-member layout-offset-in-bits='0'><var-decl name='viewed' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='64'><var-decl name='is_shared' type-id='3f1a6b60'/></data-member>
<data-member layout-offset-in-bits='96'><var-decl name='reserved' type-id='3f1a6b60'/></data-member>
</class-decl>
<class-decl name='shmgc_ring' size-in-bits='589824' is-struct='yes' id='d982ad6e'>
<data-member layout-offset-in-bits='0'><var-decl name='cards' type-id='af1233d9'/></data-member>
<data-member layout-offset-in-bits='65536'><var-decl name='words' type-id='c41170a5'/></data-member>
</class-decl>
<class-decl name='shmgc_ring_state' size-in-bits='512' is-struct='yes' id='07c6c634'>
<data-member layout-offset-in-bits='0'><var-decl name='head' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='64'><var-decl name='limit' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='128'><var-decl name='reserved' type-id='8a846f80'/></data-member>
</class-decl>
<class-decl name='shmgc_root_args' size-in-bits='192' is-struct='yes' id='b36edd70'>
<data-member layout-offset-in-bits='0'><var-decl name='name' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='64'><var-decl name='object' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='128'><var-decl name='flags' type-id='3f1a6b60'/></data-member>
<data-member layout-offset-in-bits='160'><var-decl name='reserved' type-id='3f1a6b60'/></data-member>
</class-decl>
<class-decl name='shmgc_save_args' size-in-bits='64' is-struct='yes' id='9fb3bf6b'>
<data-member layout-offset-in-bits='0'><var-decl name='version' type-id='3f1a6b60'/></data-member>
<data-member layout-offset-in-bits='32'><var-decl name='fd' type-id='3158a266'/></data-member>
</class-decl>
<class-decl name='shmgc_setup_args' size-in-bits='128' is-struct='yes' id='830002db'>
<data-member layout-offset-in-bits='0'><var-decl name='stacks_offset' type-id='49659421'/></data-member>
<data-member layout-offset-in-bits='64'><var-decl name='reserved' type-id='d3130597'/></data-member>
</class-decl>
<class-decl name='shmgc_shelf' size-in-bits='128' is-struct='yes' id='3c51b058'>
<data-member layout-offset-in-bits='0'><var-decl name='key' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='64'><var-decl name='cursor' type-id='d3130597'/></data-member>
</class-decl>
<class-decl name='shmgc_snapshot_field' size-in-bits='192' is-struct='yes' id='c847df7f'>
<data-member layout-offset-in-bits='0'><var-decl name='offset' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='64'><var-decl name='count' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='128'><var-decl name='kind' type-id='d3130597'/></data-member>
</class-decl>
<class-decl name='shmgc_snapshot_header' size-in-bits='256' is-struct='yes' id='92e93a78'>
<data-member layout-offset-in-bits='0'><var-decl name='magic' type-id='0209ab38'/></data-member>
<data-member layout-offset-in-bits='64'><var-decl name='byte_order' type-id='3f1a6b60'/></data-member>
<data-member layout-offset-in-bits='96'><var-decl name='version' type-id='3f1a6b60'/></data-member>
<data-member layout-offset-in-bits='128'><var-decl name='body_bytes' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='192'><var-decl name='body_checksum' type-id='3f1a6b60'/></data-member>
<data-member layout-offset-in-bits='224'><var-decl name='header_checksum' type-id='3f1a6b60'/></data-member>
</class-decl>
<class-decl name='shmgc_snapshot_root' size-in-bits='128' is-struct='yes' id='b31d4c6d'>
<data-member layout-offset-in-bits='0'><var-decl name='reference' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='64'><var-decl name='name_length' type-id='d3130597'/></data-member>
</class-decl>
<class-decl name='shmgc_snapshot_summary' size-in-bits='320' is-struct='yes' id='585c951b'>
<data-member layout-offset-in-bits='0'><var-decl name='base' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='64'><var-decl name='object_bytes' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='128'><var-decl name='nr_objects' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='192'><var-decl name='nr_roots' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='256'><var-decl name='nr_types' type-id='d3130597'/></data-member>
</class-decl>
<class-decl name='shmgc_snapshot_type' size-in-bits='192' is-struct='yes' id='409623a5'>
<data-member layout-offset-in-bits='0'><var-decl name='size' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='64'><var-decl name='align' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='128'><var-decl name='nr_fields' type-id='3f1a6b60'/></data-member>
<data-member layout-offset-in-bits='160'><var-decl name='name_length' type-id='3f1a6b60'/></data-member>
</class-decl>
<class-decl name='shmgc_span_entry' size-in-bits='128' is-struct='yes' id='28af6c07'>
<data-member layout-offset-in-bits='0'><var-decl name='slot_size' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='64'><var-decl name='index' type-id='3f1a6b60'/></data-member>
<data-member layout-offset-in-bits='96'><var-decl name='type' type-id='d315442e'/></data-member>
<data-member layout-offset-in-bits='112'><var-decl name='flags' type-id='d315442e'/></data-member>
</class-decl>
<class-decl name='shmgc_span_entry_args' size-in-bits='256' is-struct='yes' id='0ff0b9e5'>
<data-member layout-offset-in-bits='0'><var-decl name='address' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='64'><var-decl name='shift' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='128'><var-decl name='entry' type-id='28af6c07'/></data-member>
</class-decl>
<class-decl name='shmgc_span_table_args' size-in-bits='128' is-struct='yes' id='ba3f2f89'>
<data-member layout-offset-in-bits='0'><var-decl name='offset' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='64'><var-decl name='shift' type-id='d3130597'/></data-member>
</class-decl>
<class-decl name='shmgc_stack' size-in-bits='192' is-struct='yes' id='2e00475c'>
<data-member layout-offset-in-bits='0'><var-decl name='next' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='64'><var-decl name='start' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='128'><var-decl name='end' type-id='d3130597'/></data-member>
</class-decl>
<class-decl name='shmgc_stacks' size-in-bits='128' is-struct='yes' id='99700efd'>
<data-member layout-offset-in-bits='0'><var-decl name='first' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='64'><var-decl name='home' type-id='d3130597'/></data-member>
</class-decl>
<class-decl name='shmgc_stats_args' size-in-bits='192' is-struct='yes' id='31a00c1d'>
<data-member layout-offset-in-bits='0'><var-decl name='live_bytes' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='64'><var-decl name='resident_bytes' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='128'><var-decl name='epochs' type-id='d3130597'/></data-member>
</class-decl>
<class-decl name='shmgc_supply' size-in-bits='1152' is-struct='yes' id='bb879f17'>
<data-member layout-offset-in-bits='0'><var-decl name='offers' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='64'><var-decl name='shelves' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='128'><var-decl name='reserved' type-id='f2452d9b'/></data-member>
<data-member layout-offset-in-bits='1024'><var-decl name='taken' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='1088'><var-decl name='restock_at' type-id='d3130597'/></data-member>
</class-decl>
<class-decl name='shmgc_threads_args' size-in-bits='256' is-struct='yes' id='cb3768af'>
<data-member layout-offset-in-bits='0'><var-decl name='tls_offset' type-id='49659421'/></data-member>
<data-member layout-offset-in-bits='64'><var-decl name='tls_bytes' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='128'><var-decl name='context_return' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='192'><var-decl name='reserved' type-id='d3130597'/></data-member>
</class-decl>
<class-decl name='shmgc_type_args' size-in-bits='384' is-struct='yes' id='d8029a68'>
<data-member layout-offset-in-bits='0'><var-decl name='name' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='64'><var-decl name='fields' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='128'><var-decl name='size' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='192'><var-decl name='align' type-id='3f1a6b60'/></data-member>
<data-member layout-offset-in-bits='224'><var-decl name='nr_fields' type-id='3f1a6b60'/></data-member>
<data-member layout-offset-in-bits='256'><var-decl name='type' type-id='3f1a6b60'/></data-member>
<data-member layout-offset-in-bits='288'><var-decl name='reserved' type-id='3f1a6b60'/></data-member>
<data-member layout-offset-in-bits='320'><var-decl name='clash' type-id='d3130597'/></data-member>
</class-decl>
<class-decl name='shmgc_verify_args' size-in-bits='1408' is-struct='yes' id='7261caa3'>
<data-member layout-offset-in-bits='0'><var-decl name='fault' type-id='96a7173e'/></data-member>
<data-member layout-offset-in-bits='1280'><var-decl name='offset' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='1344'><var-decl name='type' type-id='3f1a6b60'/></data-member>
<data-member layout-offset-in-bits='1376'><var-decl name='is_mistake' type-id='3f1a6b60'/></data-member>
</class-decl>
<class-decl name='shmgc_warning_args' size-in-bits='5376' is-struct='yes' id='9323bf8c'>
<data-member layout-offset-in-bits='0'><var-decl name='index' type-id='3f1a6b60'/></data-member>
<data-member layout-offset-in-bits='32'><var-decl name='reserved' type-id='3f1a6b60'/></data-member>
<data-member layout-offset-in-bits='64'><var-decl name='count' type-id='3f1a6b60'/></data-member>
<data-member layout-offset-in-bits='96'><var-decl name='flags' type-id='3f1a6b60'/></data-member>
<data-member layout-offset-in-bits='128'><var-decl name='text' type-id='353408a6'/></data-member>
<data-member layout-offset-in-bits='3200'><var-decl name='path' type-id='d1617432'/></data-member>
<data-member layout-offset-in-bits='5248'><var-decl name='stamp' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='5312'><var-decl name='address' type-id='d3130597'/></data-member>
</class-decl>
<class-decl name='shmgc_watch_args' size-in-bits='32' is-struct='yes' id='8fa8c305'>
<data-member layout-offset-in-bits='0'><var-decl name='fd' type-id='3158a266'/></data-member>
</class-decl>
<class-decl name='shmgc_weak' size-in-bits='128' is-struct='yes' id='8759d10c'>
<data-member layout-offset-in-bits='0'><var-decl name='magic' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='64'><var-decl name='saved_target' type-id='d3130597'/></data-member>
</class-decl>
<class-decl name='shmgc_weak_args' size-in-bits='128' is-struct='yes' id='b965b118'>
<data-member layout-offset-in-bits='0'><var-decl name='weak' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='64'><var-decl name='object' type-id='d3130597'/></data-member>
</class-decl>
<class-decl name='shmgcd_core_map' size-in-bits='192' is-struct='yes' id='70d351d4'>
<data-member layout-offset-in-bits='0'><var-decl name='generation' type-id='3f1a6b60'/></data-member>
<data-member layout-offset-in-bits='32'><var-decl name='applied' type-id='3f1a6b60'/></data-member>
<data-member layout-offset-in-bits='64'><var-decl name='adviser' type-id='3f1a6b60'/></data-member>
<data-member layout-offset-in-bits='96'><var-decl name='page_shift' type-id='3f1a6b60'/></data-member>
<data-member layout-offset-in-bits='128'><var-decl name='nr_pages' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='192'><var-decl name='committed' type-id='52cd3f2c'/></data-member>
</class-decl>
<class-decl name='shmgcd_hello_args' size-in-bits='128' is-struct='yes' id='578cc916'>
<data-member layout-offset-in-bits='0'><var-decl name='key' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='64'><var-decl name='number' type-id='d3130597'/></data-member>
</class-decl>
<class-decl name='shmgcd_knock' size-in-bits='192' is-struct='yes' id='a73609ea'>
<data-member layout-offset-in-bits='0'><var-decl name='key' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='64'><var-decl name='what' type-id='3f1a6b60'/></data-member>
<data-member layout-offset-in-bits='96'><var-decl name='cpu' type-id='3f1a6b60'/></data-member>
<data-member layout-offset-in-bits='128'><var-decl name='value' type-id='d3130597'/></data-member>
</class-decl>
<class-decl name='shmgcd_notice' size-in-bits='64' is-struct='yes' id='6f53f58e'>
<data-member layout-offset-in-bits='0'><var-decl name='ready' type-id='3f1a6b60'/></data-member>
<data-member layout-offset-in-bits='32'><var-decl name='error' type-id='3f1a6b60'/></data-member>
</class-decl>
<class-decl name='shmgcd_parking' size-in-bits='896' is-struct='yes' id='a26aee4a'>
<data-member layout-offset-in-bits='0'><var-decl name='flags' type-id='3f1a6b60'/></data-member>
<data-member layout-offset-in-bits='32'><var-decl name='reserved' type-id='3f1a6b60'/></data-member>
<data-member layout-offset-in-bits='64'><var-decl name='claims' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='128'><var-decl name='chunks' type-id='f63f23b9'/></data-member>
</class-decl>
<class-decl name='shmgcd_reply' size-in-bits='128' is-struct='yes' id='9fea3952'>
<data-member layout-offset-in-bits='0'><var-decl name='error' type-id='3f1a6b60'/></data-member>
<data-member layout-offset-in-bits='32'><var-decl name='flags' type-id='3f1a6b60'/></data-member>
<data-member layout-offset-in-bits='64'><var-decl name='heap' type-id='d3130597'/></data-member>
</class-decl>
<class-decl name='shmgcd_request' size-in-bits='192' is-struct='yes' id='f99b9923'>
<data-member layout-offset-in-bits='0'><var-decl name='command' type-id='3f1a6b60'/></data-member>
<data-member layout-offset-in-bits='32'><var-decl name='name_size' type-id='d315442e'/></data-member>
<data-member layout-offset-in-bits='48'><var-decl name='cpu' type-id='d315442e'/></data-member>
<data-member layout-offset-in-bits='64'><var-decl name='heap' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='128'><var-decl name='value' type-id='d3130597'/></data-member>
</class-decl>
<class-decl name='shmgcd_saved_wait' size-in-bits='192' is-struct='yes' id='1a18398b'>
<data-member layout-offset-in-bits='0'><var-decl name='mark' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='64'><var-decl name='pc' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='128'><var-decl name='thread_pointer' type-id='d3130597'/></data-member>
</class-decl>
<class-decl name='shmgcd_signal' size-in-bits='384' is-struct='yes' id='7584db66'>
<data-member layout-offset-in-bits='0'><var-decl name='signo' type-id='3158a266'/></data-member>
<data-member layout-offset-in-bits='32'><var-decl name='error' type-id='3158a266'/></data-member>
<data-member layout-offset-in-bits='64'><var-decl name='code' type-id='3158a266'/></data-member>
<data-member layout-offset-in-bits='96'><var-decl name='padding' type-id='3f1a6b60'/></data-member>
<data-member layout-offset-in-bits='128'><var-decl name='order' type-id='3f1a6b60'/></data-member>
<data-member layout-offset-in-bits='160'><var-decl name='call' type-id='3158a266'/></data-member>
<data-member layout-offset-in-bits='192'><var-decl name='pc' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='256'><var-decl name='sp' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='320'><var-decl name='args_hash' type-id='d3130597'/></data-member>
</class-decl>
<class-decl name='shmgcd_slot' size-in-bits='512' is-struct='yes' id='88a587ea'>
<data-member layout-offset-in-bits='0'><var-decl name='state' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='64'><var-decl name='exits' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='128'><var-decl name='stack_pointer' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='192'><var-decl name='thread_pointer' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='256'><var-decl name='thread' type-id='3f1a6b60'/></data-member>
<data-member layout-offset-in-bits='288'><var-decl name='reserved' type-id='3faaea70'/></data-member>
</class-decl>
<class-decl name='shmgcd_stat_args' size-in-bits='4096' is-struct='yes' id='86080030'>
<data-member layout-offset-in-bits='0'><var-decl name='text' type-id='9b924fd5'/></data-member>
</class-decl>
<typedef-decl name='__s32' type-id='95e97e5e' id='3158a266'/>
<typedef-decl name='__s64' type-id='95e97e5f' id='49659421'/>
<typedef-decl name='__u16' type-id='f0981eec' id='d315442e'/>
<typedef-decl name='__u32' type-id='f0981eed' id='3f1a6b60'/>
<typedef-decl name='__u64' type-id='f0981eee' id='d3130597'/>
<typedef-decl name='__u8' type-id='002ac4a6' id='8f048e17'/>
<type-decl name='unsigned char' size-in-bits='8' id='002ac4a6'/>
<type-decl name='unsigned int' size-in-bits='32' id='f0981eed'/>
<type-decl name='unsigned long int' size-in-bits='64' id='f0981eeb'/>
<type-decl name='unsigned long long int' size-in-bits='64' id='f0981eee'/>
<type-decl name='unsigned short int' size-in-bits='16' id='f0981eec'/><var-decl name='shmgc_control' type-id='57ec1209' elf-symbol-id='shmgc_control'/><var-decl name='shmgc_reuse' type-id='6be1a184' elf-symbol-id='shmgc_reuse'/><var-decl name='shmgc_ring_state' type-id='07c6c634' elf-symbol-id='shmgc_ring_state'/><var-decl name='shmgc_ring' type-id='d982ad6e' elf-symbol-id='shmgc_ring'/><var-decl name='shmgc_region' type-id='202f2b98' elf-symbol-id='shmgc_region'/><var-decl name='shmgc_span_entry' type-id='28af6c07' elf-symbol-id='shmgc_span_entry'/><var-decl name='shmgc_layout' type-id='a118d1fa' elf-symbol-id='shmgc_layout'/><var-decl name='shmgc_stack' type-id='2e00475c' elf-symbol-id='shmgc_stack'/><var-decl name='shmgc_stacks' type-id='99700efd' elf-symbol-id='shmgc_stacks'/><var-decl name='shmgc_open_args' type-id='9dd68680' elf-symbol-id='shmgc_open_args'/><var-decl name='shmgc_setup_args' type-id='830002db' elf-symbol-id='shmgc_setup_args'/><var-decl name='shmgc_threads_args' type-id='cb3768af' elf-symbol-id='shmgc_threads_args'/><var-decl name='shmgc_field' type-id='84abe968' elf-symbol-id='shmgc_field'/><var-decl name='shmgc_type_args' type-id='d8029a68' elf-symbol-id='shmgc_type_args'/><var-decl name='shmgc_declare_args' type-id='4d3d482a' elf-symbol-id='shmgc_declare_args'/><var-decl name='shmgc_alloc_args' type-id='bd7162f3' elf-symbol-id='shmgc_alloc_args'/><var-decl name='shmgc_root_args' type-id='b36edd70' elf-symbol-id='shmgc_root_args'/><var-decl name='shmgc_range_args' type-id='368c7033' elf-symbol-id='shmgc_range_args'/><var-decl name='shmgc_weak' type-id='8759d10c' elf-symbol-id='shmgc_weak'/><var-decl name='shmgc_weak_args' type-id='b965b118' elf-symbol-id='shmgc_weak_args'/><var-decl name='shmgc_final_args' type-id='5b77db38' elf-symbol-id='shmgc_final_args'/><var-decl name='shmgc_verify_args' type-id='7261caa3' elf-symbol-id='shmgc_verify_args'/><var-decl name='shmgc_warning_args' type-id='9323bf8c' elf-symbol-id='shmgc_warning_args'/><var-decl name='shmgc_name_field_args' type-id='f42d9948' elf-symbol-id='shmgc_name_field_args'/><var-decl name='shmgc_blocker_args' type-id='ee36a2e6' elf-symbol-id='shmgc_blocker_args'/><var-decl name='shmgc_owner_args' type-id='31f52b59' elf-symbol-id='shmgc_owner_args'/><var-decl name='shmgc_stats_args' type-id='31a00c1d' elf-symbol-id='shmgc_stats_args'/><var-decl name='shmgc_span_table_args' type-id='ba3f2f89' elf-symbol-id='shmgc_span_table_args'/><var-decl name='shmgc_span_entry_args' type-id='0ff0b9e5' elf-symbol-id='shmgc_span_entry_args'/><var-decl name='shmgc_save_args' type-id='9fb3bf6b' elf-symbol-id='shmgc_save_args'/><var-decl name='shmgc_census_args' type-id='c19a0c71' elf-symbol-id='shmgc_census_args'/><var-decl name='shmgc_watch_args' type-id='8fa8c305' elf-symbol-id='shmgc_watch_args'/><var-decl name='shmgc_arm_args' type-id='15dfa1e6' elf-symbol-id='shmgc_arm_args'/><var-decl name='shmgc_limit_args' type-id='e16502c5' elf-symbol-id='shmgc_limit_args'/><var-decl name='shmgc_census_record' type-id='09fe9039' elf-symbol-id='shmgc_census_record'/><var-decl name='shmgc_census_span' type-id='f61d7264' elf-symbol-id='shmgc_census_span'/><var-decl name='shmgc_snapshot_header' type-id='92e93a78' elf-symbol-id='shmgc_snapshot_header'/><var-decl name='shmgc_snapshot_summary' type-id='585c951b' elf-symbol-id='shmgc_snapshot_summary'/><var-decl name='shmgc_snapshot_type' type-id='409623a5' elf-symbol-id='shmgc_snapshot_type'/><var-decl name='shmgc_snapshot_field' type-id='c847df7f' elf-symbol-id='shmgc_snapshot_field'/><var-decl name='shmgc_snapshot_root' type-id='b31d4c6d' elf-symbol-id='shmgc_snapshot_root'/><var-decl name='shmgc_supply' type-id='bb879f17' elf-symbol-id='shmgc_supply'/><var-decl name='shmgc_shelf' type-id='3c51b058' elf-symbol-id='shmgc_shelf'/><var-decl name='shmgc_offer' type-id='b60f28d2' elf-symbol-id='shmgc_offer'/><var-decl name='shmgcd_request' type-id='f99b9923' elf-symbol-id='shmgcd_request'/><var-decl name='shmgcd_reply' type-id='9fea3952' elf-symbol-id='shmgcd_reply'/><var-decl name='shmgcd_stat_args' type-id='86080030' elf-symbol-id='shmgcd_stat_args'/><var-decl name='shmgcd_notice' type-id='6f53f58e' elf-symbol-id='shmgcd_notice'/><var-decl name='shmgcd_hello_args' type-id='578cc916' elf-symbol-id='shmgcd_hello_args'/><var-decl name='shmgcd_knock' type-id='a73609ea' elf-symbol-id='shmgcd_knock'/><var-decl name='shmgcd_core_map' type-id='70d351d4' elf-symbol-id='shmgcd_core_map'/><var-decl name='shmgcd_slot' type-id='88a587ea' elf-symbol-id='shmgcd_slot'/><var-decl name='shmgcd_parking' type-id='a26aee4a' elf-symbol-id='shmgcd_parking'/><var-decl name='shmgcd_saved_wait' type-id='1a18398b' elf-symbol-id='shmgcd_saved_wait'/><var-decl name='shmgcd_signal' type-id='7584db66' elf-symbol-id='shmgcd_signal'/>
</abi-instr>
</abi-corpus>
