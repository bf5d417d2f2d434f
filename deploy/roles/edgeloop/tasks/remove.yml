- name: Retire every program
  ansible.builtin.import_tasks: retire.yml
  vars:
    edgeloop_retired: "{{ edgeloop_programs | list }}"

- name: Give the clock and RAPL back to root
  ansible.builtin.command:
    cmd: systemd-tmpfiles --create -
    stdin: >-
      {{ lookup('ansible.builtin.file', edgeloop_deploy ~ '/systemd/tmpfiles.conf')
         | replace('0664', '0644') | replace('0440', '0400') | replace('edgeloop-hardware', 'root') }}
    removes: /etc/tmpfiles.d/edgeloop.conf

- name: Delete the software, the settings and the keys
  ansible.builtin.file:
    path: "{{ item }}"
    state: absent
  loop:
    - /etc/tmpfiles.d/edgeloop.conf
    - /etc/systemd/system/edgeloop-.service.d
    - /etc/edgeloop
    - /usr/local/bin/edgeloop
    - /opt/edgeloop
    - /var/cache/edgeloop

- name: Purge
  when: edgeloop_purge | bool
  block:
    - name: Delete the runs and the journals
      ansible.builtin.file:
        path: /var/lib/edgeloop
        state: absent

    - name: Delete the users
      ansible.builtin.user:
        name: edgeloop-{{ item }}
        state: absent
      loop: "{{ edgeloop_programs | list }}"

    - name: Delete the groups
      ansible.builtin.group:
        name: "{{ item }}"
        state: absent
      loop: [edgeloop, edgeloop-hardware]
