- name: Check the inventory
  ansible.builtin.assert:
    that: groups.controller | default([]) | length == 1 and groups.server | default([]) | length >= 1
    fail_msg: The group `controller` needs one machine, and `server` one or more; see deploy/inventory.example.yml.
    quiet: true

- name: Check the key folder
  ansible.builtin.assert:
    that: (edgeloop_key_folder ~ '/controller.pub') is file
    fail_msg: "{{ edgeloop_key_folder }} has no controller.pub; run `edgeloop keys make`, or set edgeloop_keys."
    quiet: true

- name: Make the accounts
  ansible.builtin.command:
    cmd: systemd-sysusers -
    stdin: "{{ lookup('ansible.builtin.file', edgeloop_deploy ~ '/systemd/sysusers.conf') }}"
  register: edgeloop_accounts
  changed_when: "'Creating' in edgeloop_accounts.stderr"

- name: Make the key folders
  ansible.builtin.file:
    path: /etc/edgeloop/keys/{{ item }}
    state: directory
    mode: "0755"
  loop: "{{ edgeloop_here + ['controller/enrolled'] * ('controller' in edgeloop_here) }}"

- name: Find the keys on the machine
  ansible.builtin.find:
    paths: /etc/edgeloop/keys
    patterns: ["*.key", "*.pub"]
    recurse: true
  register: edgeloop_found

# Such as a revoked key at the controller, or the key of the Pi from which a card was cloned.
- name: Delete the keys that do not belong there
  ansible.builtin.file:
    path: "{{ item }}"
    state: absent
  loop: "{{ edgeloop_found.files | map(attribute='path') | reject('in', edgeloop_wanted) }}"
  vars:
    edgeloop_wanted: >-
      {%- set paths = edgeloop_enrolled | map('regex_replace', '^', 'controller/enrolled/') | list
            if 'controller' in edgeloop_here else [] -%}
      {%- for program in edgeloop_assigned -%}
      {%-   set own = program ~ '/' ~ edgeloop_programs[program].key -%}
      {%-   set _ = paths.extend([own ~ '.key', own ~ '.pub', program ~ '/controller.pub']) -%}
      {%- endfor -%}
      {{ paths | map('regex_replace', '^', '/etc/edgeloop/keys/') }}

- name: Enrol keys at the controller
  ansible.builtin.copy:
    src: "{{ edgeloop_key_folder }}/enrolled/{{ item }}"
    dest: /etc/edgeloop/keys/controller/enrolled/{{ item }}
    mode: "0644"
  loop: "{{ edgeloop_enrolled if 'controller' in edgeloop_here else [] }}"

- name: Check that the agents are enrolled
  ansible.builtin.assert:
    that: edgeloop_programs[item].key ~ '.pub' in edgeloop_enrolled
    fail_msg: "{{ edgeloop_key_folder }}: '{{ edgeloop_programs[item].key }}' is not enrolled; run `edgeloop keys make`."
    quiet: true
  loop: "{{ edgeloop_agents }}"

- name: Copy the controller's public key
  ansible.builtin.copy:
    src: "{{ edgeloop_key_folder }}/controller.pub"
    dest: /etc/edgeloop/keys/{{ item }}/controller.pub
    mode: "0644"
  loop: "{{ edgeloop_agents }}"
  notify: Restart the agents

- name: Copy the machine's own secret keys
  ansible.builtin.copy:
    src: "{{ edgeloop_secret }}"
    dest: /etc/edgeloop/keys/{{ item }}/{{ edgeloop_secret | basename }}
    owner: edgeloop-{{ item }}
    mode: "0400"
  diff: false
  loop: "{{ edgeloop_here }}"
  when: edgeloop_secret is file
  vars:
    edgeloop_secret: "{{ edgeloop_key_folder }}/{{ edgeloop_programs[item].key }}.key"
  notify: Restart the agents

# This fails, naming the file, if the secret is neither in the operator's folder nor on the machine.
- name: Hand over the secret keys that were made on the machine
  ansible.builtin.file:
    path: /etc/edgeloop/keys/{{ item }}/{{ edgeloop_programs[item].key }}.key
    owner: edgeloop-{{ item }}
    mode: "0400"
  loop: "{{ edgeloop_here }}"
  when: (edgeloop_key_folder ~ '/' ~ edgeloop_programs[item].key ~ '.key') is not file
  notify: Restart the agents
