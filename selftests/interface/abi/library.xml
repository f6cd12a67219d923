<abi-corpus version='2.1' architecture='elf-amd-x86_64' soname='libshmgc.so.0'>
<!-- SPDX-License-Identifier: GPL-2.0 -->
<elf-function-symbols>
<elf-symbol name='shmgc_add_roots' version='SHMGC_1.1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_add_stack' version='SHMGC_1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_call_parked' version='SHMGC_1.1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_call_pinned' version='SHMGC_1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_cas' version='SHMGC_1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_cas_number' version='SHMGC_1.1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_close' version='SHMGC_1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_collect' version='SHMGC_1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_contains' version='SHMGC_1.1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_copy' version='SHMGC_1.1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_enable_finalization' version='SHMGC_1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_enter' version='SHMGC_1.1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_get_stats' version='SHMGC_1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_grow_array' version='SHMGC_1.1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_grow_bytes' version='SHMGC_1.1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_grow_flex' version='SHMGC_1.1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_grow_refs' version='SHMGC_1.1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_impl_cas' version='SHMGC_1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_impl_command_fd' version='SHMGC_1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_impl_get_stats' version='SHMGC_1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_impl_move_array' version='SHMGC_1.1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_impl_new_slow' version='SHMGC_1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_impl_open' version='SHMGC_1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_impl_register_cxx_type' version='SHMGC_1.1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_impl_register_type' version='SHMGC_1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_impl_register_versioned_type' version='SHMGC_1.1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_impl_restore' version='SHMGC_1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_impl_store_slow' version='SHMGC_1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_impl_tsan_reached' version='SHMGC_1.1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_keep_alive' version='SHMGC_1.1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_last_error' version='SHMGC_1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_leave' version='SHMGC_1.1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_load' version='SHMGC_1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_lookup' version='SHMGC_1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_map_count' version='SHMGC_1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_map_for_each' version='SHMGC_1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_map_get' version='SHMGC_1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_map_new' version='SHMGC_1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_map_put' version='SHMGC_1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_map_put_if_absent' version='SHMGC_1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_map_remove' version='SHMGC_1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_map_replace_if_equal' version='SHMGC_1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_move_array' version='SHMGC_1.1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_move_refs' version='SHMGC_1.1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_new' version='SHMGC_1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_new_array' version='SHMGC_1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_new_bytes' version='SHMGC_1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_new_flex' version='SHMGC_1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_new_refs' version='SHMGC_1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_new_unzeroed' version='SHMGC_1.1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_object_size' version='SHMGC_1.1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_object_start' version='SHMGC_1.1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_open' version='SHMGC_1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_pin' version='SHMGC_1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_pop_finalized' version='SHMGC_1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_prep_collect' version='SHMGC_1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_prep_command' version='SHMGC_1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_prep_finalized' version='SHMGC_1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_prep_pressure' version='SHMGC_1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_prep_queue' version='SHMGC_1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_publish' version='SHMGC_1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_publish_once' version='SHMGC_1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_queue_new' version='SHMGC_1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_queue_pop' version='SHMGC_1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_queue_pop_wait' version='SHMGC_1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_queue_push' version='SHMGC_1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_register_type' version='SHMGC_1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_register_versioned_type' version='SHMGC_1.1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_remove_roots' version='SHMGC_1.1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_remove_stack' version='SHMGC_1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_require_enter' version='SHMGC_1.1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_restore' version='SHMGC_1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_save' version='SHMGC_1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_set_detector' version='SHMGC_1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_store' version='SHMGC_1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_store_number' version='SHMGC_1.1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_unlink' version='SHMGC_1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_unpin' version='SHMGC_1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_verify' version='SHMGC_1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_watch_close' version='SHMGC_1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_watch_collect' version='SHMGC_1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_watch_fd' version='SHMGC_1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_watch_finalized' version='SHMGC_1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_watch_open' version='SHMGC_1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_watch_pressure' version='SHMGC_1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_watch_queue' version='SHMGC_1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_weak_get' version='SHMGC_1' is-default-version='yes' type='func-type' is-defined='yes'/>
<elf-symbol name='shmgc_weak_new' version='SHMGC_1' is-default-version='yes' type='func-type' is-defined='yes'/>
</elf-function-symbols>
<abi-instr address-size='64' path='userlib/base/error.c'>
<type-decl name='char' size-in-bits='8' id='a84c031d'/>
<qualified-type-def type-id='a84c031d' const='yes' id='9b45d938'/>
<pointer-type-def type-id='9b45d938' id='80f4b756'/>
<function-decl name='shmgc_last_error' elf-symbol-id='shmgc_last_error@@SHMGC_1'><return type-id='80f4b756'/></function-decl>
</abi-instr>
<abi-instr address-size='64' path='userlib/base/tsan.c'>
<qualified-type-def type-id='48b5725f' volatile='yes' id='b0b3cbf9'/>
<pointer-type-def type-id='b0b3cbf9' id='fe09dd29'/>
<type-decl name='void' id='48b5725f'/>
<function-decl name='shmgc_impl_tsan_reached' elf-symbol-id='shmgc_impl_tsan_reached@@SHMGC_1.1'><parameter type-id='fe09dd29'/><return type-id='48b5725f'/></function-decl>
</abi-instr>
<abi-instr address-size='64' path='userlib/containers/map.c'>
<type-decl name='int' size-in-bits='32' id='95e97e5e'/>
<type-decl name='long int' size-in-bits='64' id='95e97e5f'/>
<class-decl name='shmgc_control' size-in-bits='192' is-struct='yes' id='57ec1209'>
<data-member layout-offset-in-bits='0'><var-decl name='epoch' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='64'><var-decl name='extent' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='128'><var-decl name='gate' type-id='8f048e17'/></data-member>
<data-member layout-offset-in-bits='136'><var-decl name='snooping' type-id='8f048e17'/></data-member>
</class-decl>
<class-decl name='shmgc_heap' size-in-bits='320' is-struct='yes' id='6a4c6aa2'>
<data-member layout-offset-in-bits='0'><var-decl name='objects' type-id='e475ab95'/></data-member>
<data-member layout-offset-in-bits='64'><var-decl name='max_bytes' type-id='b59d7dce'/></data-member>
<data-member layout-offset-in-bits='128'><var-decl name='fast_bytes' type-id='b59d7dce'/></data-member>
<data-member layout-offset-in-bits='192'><var-decl name='control' type-id='865424c4'/></data-member>
<data-member layout-offset-in-bits='256'><var-decl name='rseq' type-id='fc84bffe'/></data-member>
</class-decl>
<typedef-decl name='__ssize_t' type-id='95e97e5f' id='41060289'/>
<typedef-decl name='__u64' type-id='f0981eeb' id='d3130597'/>
<typedef-decl name='__u8' type-id='002ac4a6' id='8f048e17'/>
<typedef-decl name='ptrdiff_t' type-id='95e97e5f' id='fc84bffe'/>
<typedef-decl name='shmgc_map_visitor' type-id='24214e13' id='a722a610'/>
<typedef-decl name='size_t' type-id='f0981eec' id='b59d7dce'/>
<typedef-decl name='ssize_t' type-id='41060289' id='79a0948f'/>
<typedef-decl name='uintptr_t' type-id='f0981eec' id='e475ab95'/>
<type-decl name='unsigned char' size-in-bits='8' id='002ac4a6'/>
<type-decl name='unsigned long int' size-in-bits='64' id='f0981eec'/>
<type-decl name='unsigned long long int' size-in-bits='64' id='f0981eeb'/>
<qualified-type-def type-id='57ec1209' const='yes' id='aa265286'/>
<pointer-type-def type-id='aa265286' id='865424c4'/>
<pointer-type-def type-id='6a4c6aa2' id='4fec41b0'/>
<pointer-type-def type-id='0ede275a' id='ba686158'/>
<pointer-type-def type-id='a722a610' id='b731e567'/>
<pointer-type-def type-id='48b5725f' id='eaa32e2f'/>
<function-decl name='shmgc_map_new' elf-symbol-id='shmgc_map_new@@SHMGC_1'><parameter type-id='4fec41b0'/><return type-id='ba686158'/></function-decl>
<function-decl name='shmgc_map_get' elf-symbol-id='shmgc_map_get@@SHMGC_1'><parameter type-id='4fec41b0'/><parameter type-id='ba686158'/><parameter type-id='eaa32e2f'/><parameter type-id='b59d7dce'/><return type-id='eaa32e2f'/></function-decl>
<function-decl name='shmgc_map_put' elf-symbol-id='shmgc_map_put@@SHMGC_1'><parameter type-id='4fec41b0'/><parameter type-id='ba686158'/><parameter type-id='eaa32e2f'/><parameter type-id='b59d7dce'/><parameter type-id='eaa32e2f'/><return type-id='95e97e5e'/></function-decl>
<function-decl name='shmgc_map_put_if_absent' elf-symbol-id='shmgc_map_put_if_absent@@SHMGC_1'><parameter type-id='4fec41b0'/><parameter type-id='ba686158'/><parameter type-id='eaa32e2f'/><parameter type-id='b59d7dce'/><parameter type-id='eaa32e2f'/><return type-id='eaa32e2f'/></function-decl>
<function-decl name='shmgc_map_replace_if_equal' elf-symbol-id='shmgc_map_replace_if_equal@@SHMGC_1'><parameter type-id='4fec41b0'/><parameter type-id='ba686158'/><parameter type-id='eaa32e2f'/><parameter type-id='b59d7dce'/><parameter type-id='eaa32e2f'/><parameter type-id='eaa32e2f'/><return type-id='95e97e5e'/></function-decl>
<function-decl name='shmgc_map_remove' elf-symbol-id='shmgc_map_remove@@SHMGC_1'><parameter type-id='4fec41b0'/><parameter type-id='ba686158'/><parameter type-id='eaa32e2f'/><parameter type-id='b59d7dce'/><return type-id='95e97e5e'/></function-decl>
<function-decl name='shmgc_map_for_each' elf-symbol-id='shmgc_map_for_each@@SHMGC_1'><parameter type-id='4fec41b0'/><parameter type-id='ba686158'/><parameter type-id='b731e567'/><parameter type-id='eaa32e2f'/><return type-id='95e97e5e'/></function-decl>
<function-decl name='shmgc_map_count' elf-symbol-id='shmgc_map_count@@SHMGC_1'><parameter type-id='4fec41b0'/><parameter type-id='ba686158'/><return type-id='79a0948f'/></function-decl>
<class-decl name='shmgc_map' is-struct='yes' is-declaration-only='yes' id='0ede275a'/>
<function-type id='24214e13'><parameter type-id='eaa32e2f'/><parameter type-id='b59d7dce'/><parameter type-id='eaa32e2f'/><parameter type-id='eaa32e2f'/><return type-id='95e97e5e'/>
</function-type>
</abi-instr>
<abi-instr address-size='64' path='userlib/containers/queue.c'>
<class-decl name='timespec' size-in-bits='128' is-struct='yes' id='a9c79a1f'>
<data-member layout-offset-in-bits='0'><var-decl name='tv_sec' type-id='65eda9c0'/></data-member>
<data-member layout-offset-in-bits='64'><var-decl name='tv_nsec' type-id='03085adc'/></data-member>
</class-decl>
<typedef-decl name='__syscall_slong_t' type-id='95e97e5f' id='03085adc'/>
<typedef-decl name='__time_t' type-id='95e97e5f' id='65eda9c0'/>
<qualified-type-def type-id='a9c79a1f' const='yes' id='cd087e36'/>
<pointer-type-def type-id='cd087e36' id='e05e8614'/>
<pointer-type-def type-id='e9d41ddb' id='0bb867db'/>
<pointer-type-def type-id='505e7ee7' id='b3ea4f7f'/>
<class-decl name='shmgc_queue' is-struct='yes' is-declaration-only='yes' id='e9d41ddb'/>
<function-decl name='shmgc_queue_new' elf-symbol-id='shmgc_queue_new@@SHMGC_1'><parameter type-id='4fec41b0'/><return type-id='0bb867db'/></function-decl>
<function-decl name='shmgc_queue_push' elf-symbol-id='shmgc_queue_push@@SHMGC_1'><parameter type-id='4fec41b0'/><parameter type-id='0bb867db'/><parameter type-id='eaa32e2f'/><return type-id='95e97e5e'/></function-decl>
<function-decl name='shmgc_queue_pop' elf-symbol-id='shmgc_queue_pop@@SHMGC_1'><parameter type-id='4fec41b0'/><parameter type-id='0bb867db'/><return type-id='eaa32e2f'/></function-decl>
<function-decl name='shmgc_queue_pop_wait' elf-symbol-id='shmgc_queue_pop_wait@@SHMGC_1'><parameter type-id='4fec41b0'/><parameter type-id='0bb867db'/><parameter type-id='e05e8614'/><return type-id='eaa32e2f'/></function-decl>
<function-decl name='shmgc_watch_queue' elf-symbol-id='shmgc_watch_queue@@SHMGC_1'><parameter type-id='b3ea4f7f'/><parameter type-id='0bb867db'/><return type-id='95e97e5e'/></function-decl>
<class-decl name='shmgc_watch' is-struct='yes' is-declaration-only='yes' id='505e7ee7'/>
</abi-instr>
<abi-instr address-size='64' path='userlib/exported.c'>
<type-decl name='bool' size-in-bits='8' id='c894953d'/>
<class-decl name='shmgc_options' size-in-bits='256' is-struct='yes' id='10f9116a'>
<data-member layout-offset-in-bits='0'><var-decl name='max_bytes' type-id='b59d7dce'/></data-member>
<data-member layout-offset-in-bits='64'><var-decl name='mode' type-id='d50d396c'/></data-member>
<data-member layout-offset-in-bits='128'><var-decl name='policy' type-id='80f4b756'/></data-member>
<data-member layout-offset-in-bits='192'><var-decl name='detector' type-id='80f4b756'/></data-member>
</class-decl>
<class-decl name='shmgc_stats' size-in-bits='192' is-struct='yes' id='1620753f'>
<data-member layout-offset-in-bits='0'><var-decl name='live_bytes' type-id='9c313c2d'/></data-member>
<data-member layout-offset-in-bits='64'><var-decl name='resident_bytes' type-id='9c313c2d'/></data-member>
<data-member layout-offset-in-bits='128'><var-decl name='epochs' type-id='9c313c2d'/></data-member>
</class-decl>
<class-decl name='shmgc_type' size-in-bits='256' is-struct='yes' id='ff8d0e9c'>
<data-member layout-offset-in-bits='0'><var-decl name='regions' type-id='26a90f95'/></data-member>
<data-member layout-offset-in-bits='64'><var-decl name='step' type-id='9c313c2d'/></data-member>
<data-member layout-offset-in-bits='128'><var-decl name='control' type-id='865424c4'/></data-member>
<data-member layout-offset-in-bits='192'><var-decl name='rseq' type-id='fc84bffe'/></data-member>
</class-decl>
<typedef-decl name='__mode_t' type-id='f0981eed' id='e1c52942'/>
<typedef-decl name='__uint64_t' type-id='f0981eec' id='8910171f'/>
<typedef-decl name='mode_t' type-id='e1c52942' id='d50d396c'/>
<typedef-decl name='uint64_t' type-id='8910171f' id='9c313c2d'/>
<type-decl name='unsigned int' size-in-bits='32' id='f0981eed'/>
<pointer-type-def type-id='a84c031d' id='26a90f95'/>
<qualified-type-def type-id='10f9116a' const='yes' id='4b8f964d'/>
<pointer-type-def type-id='4b8f964d' id='5a09c425'/>
<qualified-type-def type-id='ff8d0e9c' const='yes' id='3aea9ed5'/>
<pointer-type-def type-id='3aea9ed5' id='be584b6d'/>
<pointer-type-def type-id='1620753f' id='2e882e67'/>
<class-decl name='shmgc_queue' is-struct='yes' is-declaration-only='yes' id='e9d41ddc'/>
<class-decl name='shmgc_watch' is-struct='yes' is-declaration-only='yes' id='505e7ee8'/>
<function-decl name='shmgc_open' elf-symbol-id='shmgc_open@@SHMGC_1'><parameter type-id='80f4b756'/><parameter type-id='95e97e5e'/><parameter type-id='5a09c425'/><return type-id='4fec41b0'/></function-decl>
<function-decl name='shmgc_restore' elf-symbol-id='shmgc_restore@@SHMGC_1'><parameter type-id='80f4b756'/><parameter type-id='80f4b756'/><parameter type-id='5a09c425'/><return type-id='4fec41b0'/></function-decl>
<function-decl name='shmgc_get_stats' elf-symbol-id='shmgc_get_stats@@SHMGC_1'><parameter type-id='4fec41b0'/><parameter type-id='2e882e67'/><return type-id='95e97e5e'/></function-decl>
<function-decl name='shmgc_new' elf-symbol-id='shmgc_new@@SHMGC_1'><parameter type-id='be584b6d'/><return type-id='eaa32e2f'/></function-decl>
<function-decl name='shmgc_store' elf-symbol-id='shmgc_store@@SHMGC_1'><parameter type-id='4fec41b0'/><parameter type-id='eaa32e2f'/><parameter type-id='eaa32e2f'/><return type-id='48b5725f'/></function-decl>
<function-decl name='shmgc_cas' elf-symbol-id='shmgc_cas@@SHMGC_1'><parameter type-id='4fec41b0'/><parameter type-id='eaa32e2f'/><parameter type-id='eaa32e2f'/><parameter type-id='eaa32e2f'/><return type-id='c894953d'/></function-decl>
<function-decl name='shmgc_store_number' elf-symbol-id='shmgc_store_number@@SHMGC_1.1'><parameter type-id='4fec41b0'/><parameter type-id='eaa32e2f'/><parameter type-id='9c313c2d'/><return type-id='48b5725f'/></function-decl>
<function-decl name='shmgc_cas_number' elf-symbol-id='shmgc_cas_number@@SHMGC_1.1'><parameter type-id='4fec41b0'/><parameter type-id='eaa32e2f'/><parameter type-id='9c313c2d'/><parameter type-id='9c313c2d'/><return type-id='c894953d'/></function-decl>
<function-decl name='shmgc_load' elf-symbol-id='shmgc_load@@SHMGC_1'><parameter type-id='eaa32e2f'/><return type-id='eaa32e2f'/></function-decl>
<function-decl name='shmgc_keep_alive' elf-symbol-id='shmgc_keep_alive@@SHMGC_1.1'><parameter type-id='eaa32e2f'/><return type-id='48b5725f'/></function-decl>
<function-decl name='shmgc_move_array' elf-symbol-id='shmgc_move_array@@SHMGC_1.1'><parameter type-id='be584b6d'/><parameter type-id='eaa32e2f'/><parameter type-id='eaa32e2f'/><parameter type-id='b59d7dce'/><return type-id='95e97e5e'/></function-decl>
<function-decl name='shmgc_copy' elf-symbol-id='shmgc_copy@@SHMGC_1.1'><parameter type-id='be584b6d'/><parameter type-id='eaa32e2f'/><parameter type-id='eaa32e2f'/><return type-id='95e97e5e'/></function-decl>
<function-decl name='shmgc_prep_queue' elf-symbol-id='shmgc_prep_queue@@SHMGC_1'><parameter type-id='b3ea4f7f'/><parameter type-id='0bb867db'/><return type-id='95e97e5e'/></function-decl>
<function-decl name='shmgc_prep_pressure' elf-symbol-id='shmgc_prep_pressure@@SHMGC_1'><parameter type-id='b3ea4f7f'/><parameter type-id='b59d7dce'/><return type-id='95e97e5e'/></function-decl>
<function-decl name='shmgc_prep_finalized' elf-symbol-id='shmgc_prep_finalized@@SHMGC_1'><parameter type-id='b3ea4f7f'/><parameter type-id='be584b6d'/><return type-id='95e97e5e'/></function-decl>
<function-decl name='shmgc_prep_collect' elf-symbol-id='shmgc_prep_collect@@SHMGC_1'><parameter type-id='b3ea4f7f'/><return type-id='95e97e5e'/></function-decl>
<function-decl name='shmgc_prep_command' elf-symbol-id='shmgc_prep_command@@SHMGC_1'><parameter type-id='b3ea4f7f'/><return type-id='95e97e5e'/></function-decl>
</abi-instr>
<abi-instr address-size='64' path='userlib/heap/alloc.c'>
<pointer-type-def type-id='eaa32e2f' id='63e171df'/>
<function-decl name='shmgc_impl_new_slow' elf-symbol-id='shmgc_impl_new_slow@@SHMGC_1'><parameter type-id='be584b6d'/><return type-id='eaa32e2f'/></function-decl>
<function-decl name='shmgc_new_array' elf-symbol-id='shmgc_new_array@@SHMGC_1'><parameter type-id='be584b6d'/><parameter type-id='b59d7dce'/><return type-id='eaa32e2f'/></function-decl>
<function-decl name='shmgc_new_flex' elf-symbol-id='shmgc_new_flex@@SHMGC_1'><parameter type-id='be584b6d'/><parameter type-id='b59d7dce'/><return type-id='eaa32e2f'/></function-decl>
<function-decl name='shmgc_new_bytes' elf-symbol-id='shmgc_new_bytes@@SHMGC_1'><parameter type-id='4fec41b0'/><parameter type-id='b59d7dce'/><return type-id='eaa32e2f'/></function-decl>
<function-decl name='shmgc_new_unzeroed' elf-symbol-id='shmgc_new_unzeroed@@SHMGC_1.1'><parameter type-id='4fec41b0'/><parameter type-id='b59d7dce'/><return type-id='eaa32e2f'/></function-decl>
<function-decl name='shmgc_new_refs' elf-symbol-id='shmgc_new_refs@@SHMGC_1'><parameter type-id='4fec41b0'/><parameter type-id='b59d7dce'/><return type-id='63e171df'/></function-decl>
</abi-instr>
<abi-instr address-size='64' path='userlib/heap/barrier.c'>
<function-decl name='shmgc_impl_store_slow' elf-symbol-id='shmgc_impl_store_slow@@SHMGC_1'><parameter type-id='4fec41b0'/><parameter type-id='eaa32e2f'/><parameter type-id='eaa32e2f'/><return type-id='48b5725f'/></function-decl>
<function-decl name='shmgc_impl_cas' elf-symbol-id='shmgc_impl_cas@@SHMGC_1'><parameter type-id='4fec41b0'/><parameter type-id='eaa32e2f'/><parameter type-id='eaa32e2f'/><parameter type-id='eaa32e2f'/><return type-id='c894953d'/></function-decl>
</abi-instr>
<abi-instr address-size='64' path='userlib/heap/collect.c'>
<function-decl name='shmgc_collect' elf-symbol-id='shmgc_collect@@SHMGC_1'><parameter type-id='4fec41b0'/><return type-id='95e97e5e'/></function-decl>
<function-decl name='shmgc_verify' elf-symbol-id='shmgc_verify@@SHMGC_1'><parameter type-id='4fec41b0'/><return type-id='95e97e5e'/></function-decl>
<function-decl name='shmgc_impl_get_stats' elf-symbol-id='shmgc_impl_get_stats@@SHMGC_1'><parameter type-id='4fec41b0'/><parameter type-id='2e882e67'/><parameter type-id='b59d7dce'/><return type-id='95e97e5e'/></function-decl>
</abi-instr>
<abi-instr address-size='64' path='userlib/heap/grow.c'>
<function-decl name='shmgc_grow_array' elf-symbol-id='shmgc_grow_array@@SHMGC_1.1'><parameter type-id='be584b6d'/><parameter type-id='eaa32e2f'/><parameter type-id='b59d7dce'/><return type-id='eaa32e2f'/></function-decl>
<function-decl name='shmgc_grow_flex' elf-symbol-id='shmgc_grow_flex@@SHMGC_1.1'><parameter type-id='be584b6d'/><parameter type-id='eaa32e2f'/><parameter type-id='b59d7dce'/><return type-id='eaa32e2f'/></function-decl>
<function-decl name='shmgc_grow_bytes' elf-symbol-id='shmgc_grow_bytes@@SHMGC_1.1'><parameter type-id='4fec41b0'/><parameter type-id='eaa32e2f'/><parameter type-id='b59d7dce'/><return type-id='eaa32e2f'/></function-decl>
<function-decl name='shmgc_grow_refs' elf-symbol-id='shmgc_grow_refs@@SHMGC_1.1'><parameter type-id='4fec41b0'/><parameter type-id='eaa32e2f'/><parameter type-id='b59d7dce'/><return type-id='63e171df'/></function-decl>
</abi-instr>
<abi-instr address-size='64' path='userlib/heap/move.c'>
<function-decl name='shmgc_move_refs' elf-symbol-id='shmgc_move_refs@@SHMGC_1.1'><parameter type-id='4fec41b0'/><parameter type-id='eaa32e2f'/><parameter type-id='eaa32e2f'/><parameter type-id='b59d7dce'/><return type-id='95e97e5e'/></function-decl>
<function-decl name='shmgc_impl_move_array' elf-symbol-id='shmgc_impl_move_array@@SHMGC_1.1'><parameter type-id='be584b6d'/><parameter type-id='eaa32e2f'/><parameter type-id='eaa32e2f'/><parameter type-id='b59d7dce'/><parameter type-id='b59d7dce'/><return type-id='95e97e5e'/></function-decl>
</abi-instr>
<abi-instr address-size='64' path='userlib/heap/names.c'>
<function-decl name='shmgc_unlink' elf-symbol-id='shmgc_unlink@@SHMGC_1'><parameter type-id='80f4b756'/><return type-id='95e97e5e'/></function-decl>
<function-decl name='shmgc_set_detector' elf-symbol-id='shmgc_set_detector@@SHMGC_1'><parameter type-id='80f4b756'/><parameter type-id='80f4b756'/><return type-id='95e97e5e'/></function-decl>
</abi-instr>
<abi-instr address-size='64' path='userlib/heap/object.c'>
<function-decl name='shmgc_contains' elf-symbol-id='shmgc_contains@@SHMGC_1.1'><parameter type-id='4fec41b0'/><parameter type-id='eaa32e2f'/><return type-id='c894953d'/></function-decl>
<function-decl name='shmgc_object_start' elf-symbol-id='shmgc_object_start@@SHMGC_1.1'><parameter type-id='4fec41b0'/><parameter type-id='eaa32e2f'/><return type-id='eaa32e2f'/></function-decl>
<function-decl name='shmgc_object_size' elf-symbol-id='shmgc_object_size@@SHMGC_1.1'><parameter type-id='4fec41b0'/><parameter type-id='eaa32e2f'/><return type-id='79a0948f'/></function-decl>
</abi-instr>
<abi-instr address-size='64' path='userlib/heap/open.c'>
<function-decl name='shmgc_impl_open' elf-symbol-id='shmgc_impl_open@@SHMGC_1'><parameter type-id='80f4b756'/><parameter type-id='95e97e5e'/><parameter type-id='5a09c425'/><parameter type-id='b59d7dce'/><parameter type-id='f0981eed'/><return type-id='4fec41b0'/></function-decl>
<function-decl name='shmgc_close' elf-symbol-id='shmgc_close@@SHMGC_1'><parameter type-id='4fec41b0'/><return type-id='95e97e5e'/></function-decl>
</abi-instr>
<abi-instr address-size='64' path='userlib/heap/park.c'>
<pointer-type-def type-id='cd5d79f4' id='5ad9edb6'/>
<function-decl name='shmgc_require_enter' elf-symbol-id='shmgc_require_enter@@SHMGC_1.1'><return type-id='48b5725f'/></function-decl>
<function-decl name='shmgc_enter' elf-symbol-id='shmgc_enter@@SHMGC_1.1'><return type-id='48b5725f'/></function-decl>
<function-decl name='shmgc_leave' elf-symbol-id='shmgc_leave@@SHMGC_1.1'><return type-id='95e97e5e'/></function-decl>
<function-decl name='shmgc_call_parked' elf-symbol-id='shmgc_call_parked@@SHMGC_1.1'><parameter type-id='5ad9edb6'/><parameter type-id='eaa32e2f'/><return type-id='eaa32e2f'/></function-decl>
<function-type id='cd5d79f4'><parameter type-id='eaa32e2f'/><return type-id='eaa32e2f'/>
</function-type>
</abi-instr>
<abi-instr address-size='64' path='userlib/heap/ranges.c'>
<function-decl name='shmgc_add_roots' elf-symbol-id='shmgc_add_roots@@SHMGC_1.1'><parameter type-id='4fec41b0'/><parameter type-id='eaa32e2f'/><parameter type-id='b59d7dce'/><return type-id='95e97e5e'/></function-decl>
<function-decl name='shmgc_remove_roots' elf-symbol-id='shmgc_remove_roots@@SHMGC_1.1'><parameter type-id='4fec41b0'/><parameter type-id='eaa32e2f'/><return type-id='95e97e5e'/></function-decl>
</abi-instr>
<abi-instr address-size='64' path='userlib/heap/roots.c'>
<qualified-type-def type-id='e475ab95' const='yes' id='1e37e0e5'/>
<pointer-type-def type-id='1e37e0e5' id='60f6e5dd'/>
<pointer-type-def type-id='ee076206' id='953b12f8'/>
<function-decl name='shmgc_publish' elf-symbol-id='shmgc_publish@@SHMGC_1'><parameter type-id='4fec41b0'/><parameter type-id='80f4b756'/><parameter type-id='eaa32e2f'/><return type-id='95e97e5e'/></function-decl>
<function-decl name='shmgc_publish_once' elf-symbol-id='shmgc_publish_once@@SHMGC_1'><parameter type-id='4fec41b0'/><parameter type-id='80f4b756'/><parameter type-id='eaa32e2f'/><return type-id='eaa32e2f'/></function-decl>
<function-decl name='shmgc_lookup' elf-symbol-id='shmgc_lookup@@SHMGC_1'><parameter type-id='4fec41b0'/><parameter type-id='80f4b756'/><return type-id='eaa32e2f'/></function-decl>
<function-decl name='shmgc_pin' elf-symbol-id='shmgc_pin@@SHMGC_1'><parameter type-id='4fec41b0'/><parameter type-id='eaa32e2f'/><return type-id='95e97e5e'/></function-decl>
<function-decl name='shmgc_unpin' elf-symbol-id='shmgc_unpin@@SHMGC_1'><parameter type-id='4fec41b0'/><parameter type-id='eaa32e2f'/><return type-id='95e97e5e'/></function-decl>
<function-decl name='shmgc_call_pinned' elf-symbol-id='shmgc_call_pinned@@SHMGC_1'><parameter type-id='4fec41b0'/><parameter type-id='953b12f8'/><parameter type-id='60f6e5dd'/><parameter type-id='b59d7dce'/><return type-id='eaa32e2f'/></function-decl>
<function-type id='ee076206'><return type-id='48b5725f'/>
</function-type>
</abi-instr>
<abi-instr address-size='64' path='userlib/heap/stacks.c'>
<function-decl name='shmgc_add_stack' elf-symbol-id='shmgc_add_stack@@SHMGC_1'><parameter type-id='eaa32e2f'/><parameter type-id='b59d7dce'/><return type-id='95e97e5e'/></function-decl>
<function-decl name='shmgc_remove_stack' elf-symbol-id='shmgc_remove_stack@@SHMGC_1'><parameter type-id='eaa32e2f'/><return type-id='95e97e5e'/></function-decl>
</abi-instr>
<abi-instr address-size='64' path='userlib/heap/type.c'>
<class-decl name='shmgc_field' size-in-bits='128' is-struct='yes' id='84abe968'>
<data-member layout-offset-in-bits='0'><var-decl name='offset' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='64'><var-decl name='count' type-id='d3130597'/></data-member>
</class-decl>
<class-decl name='shmgc_impl_demangler' size-in-bits='64' is-struct='yes' id='8ecaac38'>
<data-member layout-offset-in-bits='0'><var-decl name='demangle' type-id='48e01d82'/></data-member>
</class-decl>
<typedef-decl name='__uint32_t' type-id='f0981eed' id='62f1140c'/>
<typedef-decl name='uint32_t' type-id='62f1140c' id='8f92235e'/>
<pointer-type-def type-id='ea712b50' id='48e01d82'/>
<qualified-type-def type-id='84abe968' const='yes' id='428c466f'/>
<pointer-type-def type-id='428c466f' id='07d29e9f'/>
<pointer-type-def type-id='95e97e5e' id='7292109c'/>
<pointer-type-def type-id='b59d7dce' id='78c01427'/>
<function-decl name='shmgc_impl_register_versioned_type' elf-symbol-id='shmgc_impl_register_versioned_type@@SHMGC_1.1'><parameter type-id='4fec41b0'/><parameter type-id='80f4b756'/><parameter type-id='8f92235e'/><parameter type-id='b59d7dce'/><parameter type-id='b59d7dce'/><parameter type-id='07d29e9f'/><parameter type-id='b59d7dce'/><parameter type-id='80f4b756'/><return type-id='be584b6d'/></function-decl>
<function-decl name='shmgc_impl_register_type' elf-symbol-id='shmgc_impl_register_type@@SHMGC_1'><parameter type-id='4fec41b0'/><parameter type-id='80f4b756'/><parameter type-id='b59d7dce'/><parameter type-id='b59d7dce'/><parameter type-id='07d29e9f'/><parameter type-id='b59d7dce'/><parameter type-id='80f4b756'/><return type-id='be584b6d'/></function-decl>
<function-decl name='shmgc_register_versioned_type' elf-symbol-id='shmgc_register_versioned_type@@SHMGC_1.1'><parameter type-id='4fec41b0'/><parameter type-id='80f4b756'/><parameter type-id='8f92235e'/><parameter type-id='b59d7dce'/><parameter type-id='b59d7dce'/><parameter type-id='07d29e9f'/><parameter type-id='b59d7dce'/><return type-id='be584b6d'/></function-decl>
<function-decl name='shmgc_register_type' elf-symbol-id='shmgc_register_type@@SHMGC_1'><parameter type-id='4fec41b0'/><parameter type-id='80f4b756'/><parameter type-id='b59d7dce'/><parameter type-id='b59d7dce'/><parameter type-id='07d29e9f'/><parameter type-id='b59d7dce'/><return type-id='be584b6d'/></function-decl>
<function-decl name='shmgc_impl_register_cxx_type' elf-symbol-id='shmgc_impl_register_cxx_type@@SHMGC_1.1'><parameter type-id='4fec41b0'/><parameter type-id='80f4b756'/><parameter type-id='8f92235e'/><parameter type-id='b59d7dce'/><parameter type-id='b59d7dce'/><parameter type-id='07d29e9f'/><parameter type-id='b59d7dce'/><parameter type-id='80f4b756'/><parameter type-id='80f4b756'/><parameter type-id='8ecaac38'/><return type-id='be584b6d'/></function-decl>
<function-type id='ea712b50'><parameter type-id='80f4b756'/><parameter type-id='26a90f95'/><parameter type-id='78c01427'/><parameter type-id='7292109c'/><return type-id='26a90f95'/>
</function-type>
</abi-instr>
<abi-instr address-size='64' path='userlib/heap/watch.c'>
<qualified-type-def type-id='505e7ee8' const='yes' id='014191e0'/>
<pointer-type-def type-id='014191e0' id='c43880fe'/>
<function-decl name='shmgc_watch_open' elf-symbol-id='shmgc_watch_open@@SHMGC_1'><parameter type-id='4fec41b0'/><return type-id='b3ea4f7f'/></function-decl>
<function-decl name='shmgc_watch_close' elf-symbol-id='shmgc_watch_close@@SHMGC_1'><parameter type-id='b3ea4f7f'/><return type-id='95e97e5e'/></function-decl>
<function-decl name='shmgc_watch_fd' elf-symbol-id='shmgc_watch_fd@@SHMGC_1'><parameter type-id='c43880fe'/><return type-id='95e97e5e'/></function-decl>
<function-decl name='shmgc_watch_collect' elf-symbol-id='shmgc_watch_collect@@SHMGC_1'><parameter type-id='b3ea4f7f'/><return type-id='95e97e5e'/></function-decl>
<function-decl name='shmgc_watch_pressure' elf-symbol-id='shmgc_watch_pressure@@SHMGC_1'><parameter type-id='b3ea4f7f'/><parameter type-id='b59d7dce'/><return type-id='95e97e5e'/></function-decl>
<function-decl name='shmgc_watch_finalized' elf-symbol-id='shmgc_watch_finalized@@SHMGC_1'><parameter type-id='b3ea4f7f'/><parameter type-id='be584b6d'/><return type-id='95e97e5e'/></function-decl>
<function-decl name='shmgc_impl_command_fd' elf-symbol-id='shmgc_impl_command_fd@@SHMGC_1'><parameter type-id='b3ea4f7f'/><parameter type-id='7292109c'/><return type-id='95e97e5e'/></function-decl>
</abi-instr>
<abi-instr address-size='64' path='userlib/heap/weak.c'>
<class-decl name='shmgc_weak' size-in-bits='128' is-struct='yes' id='8759d10c'>
<data-member layout-offset-in-bits='0'><var-decl name='magic' type-id='d3130597'/></data-member>
<data-member layout-offset-in-bits='64'><var-decl name='saved_target' type-id='d3130597'/></data-member>
</class-decl>
<qualified-type-def type-id='8759d10c' const='yes' id='94faafd1'/>
<pointer-type-def type-id='94faafd1' id='81a30821'/>
<pointer-type-def type-id='8759d10c' id='84d4618a'/>
<function-decl name='shmgc_weak_new' elf-symbol-id='shmgc_weak_new@@SHMGC_1'><parameter type-id='4fec41b0'/><parameter type-id='eaa32e2f'/><return type-id='84d4618a'/></function-decl>
<function-decl name='shmgc_weak_get' elf-symbol-id='shmgc_weak_get@@SHMGC_1'><parameter type-id='4fec41b0'/><parameter type-id='81a30821'/><return type-id='eaa32e2f'/></function-decl>
<function-decl name='shmgc_enable_finalization' elf-symbol-id='shmgc_enable_finalization@@SHMGC_1'><parameter type-id='be584b6d'/><parameter type-id='eaa32e2f'/><return type-id='95e97e5e'/></function-decl>
<function-decl name='shmgc_pop_finalized' elf-symbol-id='shmgc_pop_finalized@@SHMGC_1'><parameter type-id='be584b6d'/><return type-id='eaa32e2f'/></function-decl>
</abi-instr>
<abi-instr address-size='64' path='userlib/snapshot/restore.c'>
<function-decl name='shmgc_impl_restore' elf-symbol-id='shmgc_impl_restore@@SHMGC_1'><parameter type-id='80f4b756'/><parameter type-id='80f4b756'/><parameter type-id='5a09c425'/><parameter type-id='b59d7dce'/><parameter type-id='f0981eed'/><return type-id='4fec41b0'/></function-decl>
</abi-instr>
<abi-instr address-size='64' path='userlib/snapshot/save.c'>
<function-decl name='shmgc_save' elf-symbol-id='shmgc_save@@SHMGC_1'><parameter type-id='4fec41b0'/><parameter type-id='80f4b756'/><return type-id='95e97e5e'/></function-decl>
</abi-instr>
</abi-corpus>
