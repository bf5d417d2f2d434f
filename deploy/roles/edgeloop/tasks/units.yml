- name: Retire the programs that this machine no longer runs
  ansible.builtin.import_tasks: retire.yml
  vars:
    edgeloop_retired: "{{ edgeloop_programs | reject('in', edgeloop_here) }}"

- name: Write the settings
  ansible.builtin.template:
    src: settings.env.j2
    dest: /etc/edgeloop/{{ item }}.env
    mode: "0644"
  loop: "{{ edgeloop_here }}"
  notify: Restart the agents

- name: Let the agents at the clock and RAPL
  ansible.builtin.copy:
    src: "{{ edgeloop_deploy }}/systemd/tmpfiles.conf"
    dest: /etc/tmpfiles.d/edgeloop.conf
    mode: "0644"
  when: edgeloop_agents | length > 0
  notify: Restart the agents

- name: Copy the units
  ansible.builtin.copy:
    src: "{{ edgeloop_deploy }}/systemd/{{ item }}"
    dest: /etc/systemd/system/
    mode: "0644"
    directory_mode: "0755"
  loop: "{{ ['edgeloop-.service.d'] + edgeloop_here | map('extract', edgeloop_programs, 'unit') | list }}"
  notify:
    - Reload systemd
    - Restart the agents

- name: Put the changes in force
  ansible.builtin.meta: flush_handlers

- name: Start the agents, now and at each boot
  ansible.builtin.systemd_service:
    name: "{{ edgeloop_programs[item].unit }}"
    enabled: true
    state: started
  loop: "{{ edgeloop_agents }}"
