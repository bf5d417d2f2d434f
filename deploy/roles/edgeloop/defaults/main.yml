# What an inventory may set. Paths are on the operator's machine, relative to the inventory.
edgeloop_keys: keys
edgeloop_files: []
edgeloop_packages: []
edgeloop_scenario: pi-lab
edgeloop_controller_flags: ""
edgeloop_server_name: "{{ 'server' if groups.server | length == 1 else inventory_hostname }}"
edgeloop_server_flags: ""
edgeloop_device_flags: ""
edgeloop_controller_host: "{{ hostvars[groups.controller[0]].ansible_host | default(groups.controller[0]) }}"
edgeloop_control_port: 5555
edgeloop_data_port: 5556
edgeloop_feed_port: 5557
edgeloop_purge: false
