- name: Build the wheel on the operator's machine # noqa: run-once[task]
  ansible.builtin.command:
    argv:
      - "{{ ansible_playbook_python }}"
      - -m
      - pip
      - wheel
      - --no-deps
      - --wheel-dir={{ edgeloop_deploy | dirname }}/dist
      - "{{ edgeloop_deploy | dirname }}"
  delegate_to: localhost
  become: false
  run_once: true
  register: edgeloop_build
  changed_when: false
  check_mode: false

- name: See what is installed
  ansible.builtin.command: cat /opt/edgeloop/venv/installed
  register: edgeloop_installed
  changed_when: false
  failed_when: false
  check_mode: false

# `uname` cannot tell: 32-bit Raspberry Pi OS runs on a 64-bit kernel.
- name: See whether the system has 32 or 64 bits
  ansible.builtin.command: getconf LONG_BIT
  register: edgeloop_bits
  changed_when: false
  check_mode: false

# A wheel's bytes depend only on its sources, so their checksum notices an edit that leaves the version as it is.
- name: Install what is new
  when: edgeloop_installed.stdout != edgeloop_stamp
  vars:
    edgeloop_wheel: "{{ edgeloop_build.stdout | regex_search('filename=(edgeloop-\\S+[.]whl)', '\\1') | first }}"
    edgeloop_checksum: "{{ edgeloop_build.stdout | regex_search('sha256=[0-9a-f]+') }}"
    edgeloop_extras: "{{ '[metrics,numba]' if edgeloop_bits.stdout == '64' else '[metrics]' }}"
    edgeloop_needs: >-
      {{ ['/opt/edgeloop/' ~ edgeloop_wheel ~ edgeloop_extras] if 'controller' in edgeloop_here else
         lookup('ansible.builtin.file', edgeloop_deploy ~ '/agent-requirements.txt').splitlines() | reject('match', '#') }}
    edgeloop_stamp: "{{ ([edgeloop_checksum] + edgeloop_needs + edgeloop_packages) | join(' ') }}"
  block:
    - name: See whether Python can make virtual environments
      ansible.builtin.command: python3 -c "import ensurepip"
      register: edgeloop_ensurepip
      changed_when: false
      failed_when: false
      check_mode: false

    - name: Install python3-venv
      ansible.builtin.apt:
        name: python3-venv
        update_cache: true
      when: edgeloop_ensurepip.rc != 0

    - name: Copy the wheel
      ansible.builtin.copy:
        src: "{{ edgeloop_deploy | dirname }}/dist/{{ edgeloop_wheel }}"
        dest: /opt/edgeloop/
        mode: "0644"
        directory_mode: "0755"

    # The units' users must be able to read it all, whatever root's umask is.
    - name: Install the wheel
      ansible.builtin.shell: |
        set -e
        umask 022
        cd /opt/edgeloop
        [ -x venv/bin/pip ] || python3 -m venv venv
        rm -f venv/installed
        venv/bin/pip install --no-cache-dir --quiet {{ (edgeloop_needs + edgeloop_packages) | map('quote') | join(' ') }}
        venv/bin/pip install --no-cache-dir --quiet --force-reinstall --no-deps {{ edgeloop_wheel | quote }}
        ln -sf /opt/edgeloop/venv/bin/edgeloop /usr/local/bin/edgeloop
        rm {{ edgeloop_wheel | quote }}
        echo {{ edgeloop_stamp | quote }} > venv/installed
      changed_when: true
      notify: Restart the agents

- name: Check edgeloop_files
  ansible.builtin.assert:
    that: item is not abs and '..' not in item.split('/') and (inventory_dir ~ '/' ~ item) is file
    fail_msg: "edgeloop_files: '{{ item }}' is no file in or under {{ inventory_dir }}; give its path from there."
    quiet: true
  loop: "{{ edgeloop_files }}"

- name: Make folders for them
  ansible.builtin.file:
    path: /etc/edgeloop/files/{{ item }}
    state: directory
    mode: "0755"
  loop: "{{ edgeloop_files | map('dirname') | unique }}"

- name: Copy them
  ansible.builtin.copy:
    src: "{{ inventory_dir }}/{{ item }}"
    dest: /etc/edgeloop/files/{{ item }}
    mode: "0644"
  loop: "{{ edgeloop_files }}"
  notify: Restart the agents
