edgeloop_deploy: "{{ role_path | dirname | dirname }}"
edgeloop_key_folder: "{{ [inventory_dir, edgeloop_keys | expanduser] | path_join }}"

edgeloop_controller_address: tcp://{{ edgeloop_controller_host }}:{{ edgeloop_control_port }}
edgeloop_programs:
  controller:
    group: controller
    unit: edgeloop-controller@.service
    pattern: edgeloop-controller@*.service
    key: controller
    settings:
      SCENARIO: "{{ edgeloop_scenario }}"
      BIND: tcp://0.0.0.0:{{ edgeloop_control_port }}
      FEED_PORT: "{{ edgeloop_feed_port }}"
      FLAGS: "{{ edgeloop_controller_flags }}"
  server:
    group: server
    unit: edgeloop-server.service
    pattern: edgeloop-server*.service
    key: "{{ edgeloop_server_name | urlencode | replace('/', '%2F') }}"
    settings:
      CONTROLLER: "{{ edgeloop_controller_address }}"
      NAME: "{{ edgeloop_server_name }}"
      BIND: tcp://0.0.0.0:{{ edgeloop_data_port }}
      FLAGS: "{{ edgeloop_server_flags }}"
  device:
    group: devices
    unit: edgeloop-device.service
    pattern: edgeloop-device*.service
    key: "{{ inventory_hostname | urlencode | replace('/', '%2F') }}"
    settings:
      CONTROLLER: "{{ edgeloop_controller_address }}"
      NAME: "{{ inventory_hostname }}"
      FLAGS: "{{ edgeloop_device_flags }}"

# This machine's programs: those of its groups, less the agents whose keys were revoked.
edgeloop_assigned: "{{ edgeloop_programs | dict2items | selectattr('value.group', 'in', group_names) | map(attribute='key') }}"
edgeloop_here: >-
  {%- set here = [] -%}
  {%- for program in edgeloop_assigned -%}
  {%-   set file = edgeloop_programs[program].key ~ '.pub' -%}
  {%-   if file in edgeloop_enrolled or (edgeloop_key_folder ~ '/revoked/' ~ file) is not file -%}
  {%-     set _ = here.append(program) -%}
  {%-   endif -%}
  {%- endfor -%}
  {{ here }}
edgeloop_agents: "{{ edgeloop_here | reject('eq', 'controller') }}"
edgeloop_enrolled: "{{ query('ansible.builtin.fileglob', edgeloop_key_folder ~ '/enrolled/*.pub') | map('basename') }}"
